# Shared by the scripts: installs what is missing, and configures a preset. Sourced, not run.
# Everything goes to standard error, because the program's own output may be piped.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

declare -ra program_packages=(g++ cmake ninja-build pkg-config libfmt-dev libeigen3-dev
  libboost-dev libtomlplusplus-dev libcli11-dev nlohmann-json3-dev librapidcheck-dev libz3-dev
  libasmjit-dev libelf-dev libdw-dev libmd-dev libpugixml-dev clang-19)
declare -ra test_packages=(libgtest-dev libgmock-dev libbenchmark-dev libhwy-dev)
# Tests that compare with these report themselves as skipped where they are missing.
declare -ra peer_packages=(clang ngspice python3-scipy chromium fonts-dejavu-core libsystemc-dev
  libxml2-utils python3-jsonschema zsh man-db)

install_packages() {
  command -v dpkg-query >/dev/null || return 0 # Not Debian: CMake names what it cannot find.
  local installed package
  local -a missing=() as_root=()
  installed=$(dpkg-query -W -f '${db:Status-Abbrev}${Package}\n' "$@" 2>/dev/null || true)
  for package in "$@"; do
    grep -qxF "ii $package" <<<"$installed" || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  echo "Installing Debian packages: ${missing[*]}" >&2
  ((EUID == 0)) || as_root=(sudo)
  local -ra apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
  { "${apt[@]}" update || true; "${apt[@]}" install -y --no-install-recommends "${missing[@]}"; } >/dev/null </dev/null || {
    echo "Could not install them. As root: apt-get install ${missing[*]}" >&2
    exit 3
  }
}

# Runs a command, and shows its output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1 </dev/null) || {
    echo "$output" >&2
    exit 3
  }
}

# configure PRESET [CMAKE_ARGUMENT...]
configure() {
  (cd "$root" && quietly cmake --preset "$@")
}

# configure_first_build [CMAKE_ARGUMENT...]: the release preset, unless build/ has been configured.
# It takes the clang that C kernels need anyway, which builds in about half of g++'s time. Set CXX
# to choose another compiler.
configure_first_build() {
  [[ ! -f $root/build/build.ninja ]] || return 0
  if [[ -z ${CXX:-} ]] && command -v clang++-19 >/dev/null; then
    CXX=clang++-19 CC=${CC:-clang-19} configure release -DPREFLASH_PRELUDE=ON "$@"
  else
    configure release "$@"
  fi
}
