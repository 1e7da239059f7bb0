# Installs what .ci/run needs beyond Go, skipping whatever is already there.

golangci_lint_version=v2.15.0
typescript_version=5.9.3
hls_js_version=1.7.5
axe_core_version=4.14.1
debian_packages=(
  buildah busybox-static chromium cpio ffmpeg firefox-esr fonts-liberation gcc git groff-base iproute2
  kmod libc6-dev libjson-c5 libyang2 nginx-light pulseaudio qemu-system-x86 qemu-user tcpdump tshark
  vlc-bin vlc-plugin-base xvfb xz-utils
)

tools=${XDG_CACHE_HOME:-${HOME:-/root}/.cache}/layercast-ci
lint_dir=$tools/golangci-lint-$golangci_lint_version
typescript_dir=$tools/typescript-$typescript_version

# The camera and router tests boot this kernel under QEMU.
export LAYERCAST_KERNEL=$tools/kernel
export LAYERCAST_FRR=$tools/frr
# The tests of the web page load hls.js and axe-core from here.
export LAYERCAST_SCRIPTS=$tools/hls.js-$hls_js_version-axe-core-$axe_core_version/node_modules
export PATH=$lint_dir:$typescript_dir/node_modules/.bin:$PATH

install_tools() {
  echo "== tools"
  mkdir -p "$tools"
  # Downloads leave the processor idle, so compiling starts at once.
  (retry go mod download && go build ./...) &
  local project=$!
  install_linter &
  local linter=$!
  install_debian_packages
  install_kernel
  install_frr
  install_typescript
  install_scripts
  wait "$linter"
  wait "$project" || true # the steps report what does not compile
}

# retry rides out a hiccup of a package server.
retry() {
  "$@" || { sleep 5 && "$@"; } || { sleep 20 && "$@"; }
}

apt_get() {
  DEBIAN_FRONTEND=noninteractive retry apt-get -qq -o DPkg::Lock::Timeout=120 "$@" >/dev/null
}

# It runs once, so its many plug-ins are not worth optimising.
install_linter() {
  [[ -x $lint_dir/golangci-lint ]] ||
    GOBIN=$lint_dir retry go install -gcflags='github.com/...=-N -l -dwarf=false' -ldflags='-s -w' \
      "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$golangci_lint_version"
}

install_debian_packages() {
  local package missing=()
  for package in "${debian_packages[@]}"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  # Node may have come from elsewhere, in a package that conflicts with Debian's.
  command -v npm >/dev/null || missing+=(nodejs npm)
  if ((${#missing[@]})); then
    apt_get update
    apt_get install -y --no-install-recommends "${missing[@]}"
  fi
}

# The kernel is unpacked, not installed, which leaves the machine's boot files alone.
install_kernel() {
  [[ -d $LAYERCAST_KERNEL ]] && return
  local package stage=$LAYERCAST_KERNEL.partial
  rm -rf "$stage" && mkdir "$stage"
  apt_get update
  package=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ {print $2}')
  (cd "$stage" && apt_get -o APT::Sandbox::User=root download "$package" && dpkg -x ./*.deb . && rm ./*.deb)
  [[ -d $stage/lib ]] || ln -s usr/lib "$stage/lib"
  depmod -b "$stage" "$(ls "$stage/lib/modules")"
  mv "$stage" "$LAYERCAST_KERNEL"
}

# FRR is unpacked too, since installing it would start a router on this machine.
install_frr() {
  [[ -d $LAYERCAST_FRR ]] && return
  local stage=$LAYERCAST_FRR.partial
  rm -rf "$stage" && mkdir "$stage"
  apt_get update
  (cd "$stage" && apt_get -o APT::Sandbox::User=root download frr && dpkg -x ./*.deb . && rm ./*.deb)
  mv "$stage" "$LAYERCAST_FRR"
}

install_typescript() {
  [[ -x $typescript_dir/node_modules/.bin/tsc ]] ||
    retry npm install --prefix "$typescript_dir" --no-audit --no-fund --ignore-scripts --loglevel=error "typescript@$typescript_version"
}

install_scripts() {
  [[ -f $LAYERCAST_SCRIPTS/hls.js/dist/hls.min.js && -f $LAYERCAST_SCRIPTS/axe-core/axe.min.js ]] ||
    retry npm install --prefix "${LAYERCAST_SCRIPTS%/*}" --no-audit --no-fund --ignore-scripts --loglevel=error \
      "hls.js@$hls_js_version" "axe-core@$axe_core_version"
}
