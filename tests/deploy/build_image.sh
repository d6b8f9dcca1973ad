#!/bin/sh
# Builds deploy/Dockerfile with neither Docker nor an image registry, on a Debian that debootstrap makes.
# Usage, as root: build_image.sh FOLDER [flags of buildah build]. It leaves the container `fleetwire` in FOLDER.
set -eu
folder=$1
shift
buildah() { TMPDIR=$folder command buildah --root "$folder/storage" --runroot "$folder/run" --storage-driver vfs "$@"; }

base=$(buildah from --name base scratch)
root=$(buildah mount "$base")
debootstrap --variant=minbase --include=python3-venv,python3-dev,python-is-python3,gcc,libc6-dev bookworm "$root"
rm -r "$root"/var/cache/apt/archives/*.deb
# pip trusts what this machine trusts.
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/pip.crt"
printf '[global]\ncert = /etc/pip.crt\n' >"$root/etc/pip.conf"
buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin "$base"
buildah commit --rm "$base" localhost/base

buildah build --isolation chroot --pull-never --file deploy/Dockerfile --tag localhost/fleetwire \
    --build-arg BUILD_BASE=localhost/base --build-arg BASE=localhost/base "$@" .
buildah from --pull-never --name fleetwire localhost/fleetwire
