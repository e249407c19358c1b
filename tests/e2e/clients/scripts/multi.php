<?php
$multi = curl_multi_init();
$handles = array_map("curl_init", ["$argv[1]?1", "$argv[1]?2"]);
foreach ($handles as $handle) {
    curl_setopt($handle, CURLOPT_RETURNTRANSFER, true);
    curl_multi_add_handle($multi, $handle);
}
while (curl_multi_exec($multi, $running) == CURLM_OK && $running) {
    curl_multi_select($multi, 3600);
}
foreach ($handles as $handle) {
    echo curl_getinfo($handle, CURLINFO_RESPONSE_CODE), " ", curl_multi_getcontent($handle);
}
