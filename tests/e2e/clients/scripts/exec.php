<?php
$handle = curl_init($argv[1]);
curl_setopt($handle, CURLOPT_RETURNTRANSFER, true);
$body = curl_exec($handle);
echo curl_getinfo($handle, CURLINFO_RESPONSE_CODE), " ";
echo curl_getinfo($handle, CURLINFO_CONTENT_TYPE), " ", $body;
