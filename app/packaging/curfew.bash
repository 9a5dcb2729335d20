# shellcheck shell=bash
# Completion for curfew(1). It reads the commands and flags from the program's own help.

_curfew() {
  local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words=() word
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ $word == -- ]] && return
    [[ ${#words[@]} == 0 || ${words[*]} =~ ^(sessions|leases|keys|cleanups|engines|images|secrets|snapshots|templates)$ ]] && [[ $word != -* ]] && words+=("$word")
  done

  local help choices
  help=$("$1" "${words[@]}" --help 2>/dev/null)
  if [[ $previous == --state ]]; then
    choices="active pending ended all"
  elif [[ $previous == --date-order ]]; then
    choices="dmy mdy"
  elif [[ $previous == --unix-time ]]; then
    choices="s ms"
  elif [[ $previous == --quoting ]]; then
    choices="csv none"
  elif [[ $previous == --tag-punctuation ]]; then
    choices="keep strip"
  elif [[ $current == -* ]]; then
    choices=$(grep -E '^  -' <<<"$help" | grep -oE '^  (-.,)?--[a-z-]+' | grep -oE -- '--.*')
  elif [[ ${words[*]} == "sessions show" || ${words[*]} == "sessions close" || $previous == exec ]]; then
    choices=$(timeout 2 "$1" sessions list 2>/dev/null | grep -oE '^[0-9a-f]+')
  else
    choices=$(sed -n '/^Subcommands:/,/^$/s/^  \([a-z-]\+\) .*/\1/p' <<<"$help")
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

complete -o default -F _curfew curfew
