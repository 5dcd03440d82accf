#!/bin/sh
# R CMD check, failing on a warning too. `make test` runs the tests, and the build the vignette.
set -eu

root=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

R CMD build "$root"
# mirt and mirtjml are suggested, and need not be installed.
_R_CHECK_FORCE_SUGGESTS_=false R CMD check --no-manual --no-tests --no-vignettes sparsemirt_*.tar.gz
! grep -E '^Status:.*(ERROR|WARNING)' sparsemirt.Rcheck/00check.log
