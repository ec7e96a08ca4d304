#!/bin/sh
# Makes the service's certificates in DIRECTORY, with OpenSSL 3.
#
#   certs.sh DIRECTORY trust NAME     makes an authority, and adds it to those that are trusted
#   certs.sh DIRECTORY issue NAME     gives each process a certificate from that authority
#   certs.sh DIRECTORY only NAME      trusts no other
set -eu
mkdir -p "$1"
cd "$1"
new="openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 365"
case $2 in
trust)
    $new -subj "/CN=$3" -keyout "$3.ca.key" -out "$3.ca.pem" 2>/dev/null
    cat "$3.ca.pem" >>trusted.pem
    ;;
issue)
    for process in front stock billing; do
        $new -subj "/CN=$process" -keyout $process.key -out $process.pem -CA "$3.ca.pem" -CAkey "$3.ca.key" \
            -addext "subjectAltName=DNS:$3.shop.example,URI:spiffe://shop.example/$process" \
            -addext basicConstraints=CA:FALSE 2>/dev/null
    done
    ;;
only) cp "$3.ca.pem" trusted.pem ;;
*)
    echo "usage: certs.sh DIRECTORY trust|issue|only NAME" >&2
    exit 2
    ;;
esac
