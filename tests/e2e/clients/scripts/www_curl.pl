use strict;
use warnings;
use WWW::Curl::Easy;

my $handle = WWW::Curl::Easy->new;
$handle->setopt(CURLOPT_URL, $ARGV[0]);
$handle->setopt(CURLOPT_WRITEDATA, \my $body);
$handle->perform == 0 or die $handle->errbuf;
print $handle->getinfo(CURLINFO_HTTP_CODE), " $body";
