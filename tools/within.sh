#!/bin/sh
# `within.sh NAME COMMAND...` runs a command on this checkout in the environment of tools/NAME.yml.
# It builds the environment first, unless that has been done from the same files.
set -eu

name=$1
shift
root=$(cd "$(dirname "$0")/.." && pwd)
case $name in
current) packages="--extra files" ;;
mirtcat) packages="" ;;
oldest) packages="--resolution lowest-direct" ;;
*) echo "The environments are current, mirtcat and oldest, not $name." >&2 && exit 2 ;;
esac

# Not in the checkout, because `R CMD build` copies all of that before it leaves anything out.
prefix=${XDG_CACHE_HOME:-$HOME/.cache}/sparsemirt-environments/$name
recipe=$(cat "$root/tools/$name.yml" "$root/tools/within.sh" "$root/pyproject.toml" | cksum)

if [ "$(cat "$prefix/recipe" 2>/dev/null)" != "$recipe" ]; then
    conda=${CONDA_PROGRAM:-$(command -v micromamba || command -v conda)} || {
        echo "The $name environment needs micromamba or conda on the PATH." >&2
        exit 1
    }
    rm -rf "$prefix"
    "$conda" env create --quiet --yes --prefix "$prefix" --file "$root/tools/$name.yml"
    install() { "$prefix/bin/uv" pip install --quiet --python "$prefix/bin/python" "$@"; }
    # shellcheck disable=SC2086
    install $packages --requirements "$root/pyproject.toml"
    install hypothesis openpyxl psutil pytest
    echo "$recipe" >"$prefix/recipe"
fi

unset R_HOME R_LIBS R_LIBS_SITE
export R_LIBS_USER="$prefix/lib/R/library" PATH="$prefix/bin:$PATH"
export PYTHONPATH="$root/python" RETICULATE_PYTHON="$prefix/bin/python"
[ "$name" != current ] || export CURRENT_RSCRIPT="$prefix/bin/Rscript"
exec "$@"
