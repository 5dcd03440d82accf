#!/bin/sh
# Makes sure of R, and of the R packages and programs that the tests use.
set -eu

packages="RcppTOML callr data.table dplyr generics ggplot2 glmnet haven knitr lintr ordinal pkgload
psych remotes reticulate rlang rmarkdown sn testthat tibble tidyselect withr"

# shellcheck disable=SC2086
lacking=$(Rscript -e 'cat(setdiff(commandArgs(TRUE), .packages(TRUE)))' $packages 2>/dev/null ||
    echo $packages)

if command -v apt-get >/dev/null; then
    # r-base-dev builds rpy2, pandoc the vignette, and Chromium opens the report.
    wanted=""
    for name in r-base-core r-base-dev pandoc chromium git; do
        case $name in
        r-base-dev) dpkg-query -W -f '${Status}' $name 2>/dev/null | grep -q 'ok installed' ;;
        r-base-core) command -v Rscript >/dev/null ;;
        # Ubuntu has no such package; the tests of the report then say that they are skipped.
        chromium) command -v $name >/dev/null || ! grep -q '^ID=debian' /etc/os-release ;;
        *) command -v $name >/dev/null ;;
        esac || wanted="$wanted $name"
    done
    for name in $lacking; do
        wanted="$wanted r-cran-$(echo "$name" | tr '[:upper:]' '[:lower:]')"
    done
    [ -n "$wanted" ] || exit 0

    if [ "$(id -u)" = 0 ]; then
        root=env
    elif sudo -n true 2>/dev/null; then
        root=sudo
    else
        echo "The tests need more of Debian's packages. Install them, then run make again:" >&2
        echo "  sudo apt-get install --no-install-recommends$wanted" >&2
        exit 1
    fi
    echo "Installing from Debian's packages with apt-get:$wanted"
    $root apt-get update -qq
    # shellcheck disable=SC2086
    $root DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $wanted >/dev/null
elif [ -n "$lacking" ]; then
    echo "The tests need R 4.1 or later, pandoc, and these R packages. Install them, then run make again:" >&2
    echo "  install.packages(c(\"$(echo "$lacking" | sed 's/ /", "/g')\"))" >&2
    exit 1
fi
