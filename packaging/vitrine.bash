# shellcheck shell=bash
# Completion for vitrine(1). It reads the command's own help, so it cannot fall behind.

_vitrine_commands() {
  "$1" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]\+\( [a-z-]\+\)\?\)  .*/\1/p'
}

_vitrine() {
  local word=${COMP_WORDS[COMP_CWORD]} commands name words=
  commands=$(_vitrine_commands "$1" 2>/dev/null)
  name=${COMP_WORDS[1]}
  if ((COMP_CWORD == 1)); then
    words="--help --version $(cut -d ' ' -f 1 <<<"$commands" | uniq)"
  elif ((COMP_CWORD == 2)) && ! grep -qxF -- "$name" <<<"$commands"; then
    words=$(awk -v group="$name" '$1 == group { print $2 }' <<<"$commands")
  elif [[ $word == -* ]]; then
    grep -qxF -- "$name" <<<"$commands" || name+=" ${COMP_WORDS[2]}"
    # shellcheck disable=SC2086 # a name may be two words
    words=$("$1" help $name 2>/dev/null | sed -n '/^Options:/,/^$/s/^  \(--[a-z0-9-]*\).*/\1/p')
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -o default -F _vitrine vitrine
