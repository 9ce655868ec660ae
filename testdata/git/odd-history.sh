#!/bin/sh
# Makes a bare git repository in $1 with objects that git no longer writes, or never would.
set -eu
git init -q --bare "$1"
export GIT_DIR=$1

put() { git hash-object -w --literally -t "$1" --stdin; }
# entry MODE NAME ID
entry() {
  printf '%s %s\0' "$1" "$2"
  for byte in $(echo "$3" | sed 's/../& /g'); do printf "\\$(printf %o "0x$byte")"; done
}
who='A Writer <writer@example.org> 1700000000 +0530'
# commit TREE PARENTS REST, where REST is a printf format for all that follows the parents
commit() {
  { echo "tree $1"; for parent in $2; do echo "parent $parent"; done; printf "$3"; } | put commit
}
plain="author $who\ncommitter $who\n\nplain\n"
# tag NAME KIND ID REST
tag() { git update-ref "refs/tags/$1" "$(printf "object $3\ntype $2\ntag $1\n$4" | put tag)"; }

one=$(echo one | put blob)
two=$(echo two | put blob)
hook=$(echo 'only in a directory that may not be tracked' | put blob)
empty=$(put tree </dev/null)
inner=$(entry 100644 f "$one" | put tree)
usual=$({ entry 100755 a.b "$one"; entry 40000 a "$inner"; entry 120000 link "$two"
          entry 160000 sub 1111111111111111111111111111111111111111; } | put tree)
old_mode=$(entry 100664 f "$two" | put tree)

head=$(commit "$usual" "" "$plain")
root=$head
for rest in \
  "author No Address <> 1 +0000\ncommitter Another <another@example.org> 1700000100 -0800\n\n" \
  "author $who\ncommitter $who\nencoding ISO-8859-1\n\ncaf\351\n" \
  "author $who\ncommitter $who\ngpgsig -----BEGIN PGP SIGNATURE-----\n \n abc\n -----END PGP SIGNATURE-----\n\nsigned\n" \
  "author $who\ncommitter $who\n\n no line end" \
  "author $who\ncommitter $who\n\n\n\nblank lines\r\n\n\n" \
  "author $who\ncommitter $who\n" \
  "author Zone <zone@example.org> 1700000000 -0000\ncommitter Far <far@example.org> 99999999999999 +9999\n\nzones\n" \
  "author nobody\ncommitter $who\ncambria 1\n T forged\n\nnot from Cambria\n"
do
  head=$(commit "$usual" "$head" "$rest")
done
for tree in \
  "$(entry 040000 a "$inner" | put tree)" \
  "$({ entry 100644 z "$one"; entry 100644 a "$two"; } | put tree)" \
  "$({ entry 100644 a "$hook"; entry 40000 a "$old_mode"; } | put tree)" \
  "$({ entry 40000 .git "$(entry 100755 hook "$hook" | put tree)"; entry 100644 b "$one"; } | put tree)" \
  "$(entry 40000 outer "$(entry 40000 hollow "$empty" | put tree)" | put tree)" \
  "$empty" \
  "$({ entry 40000 a "$old_mode"; entry 100644 b "$one"; } | put tree)" \
  "$({ entry 40000 a "$old_mode"; entry 100644 b "$two"; } | put tree)"
do
  head=$(commit "$tree" "$head" "$plain")
done
git update-ref refs/heads/odd "$head"

other_root=$(commit "$inner" "" "$plain")
twice=$(commit "$usual" "$root $root" "$plain")
git update-ref refs/heads/main "$(commit "$usual" "$twice $other_root $head" "$plain")"
git symbolic-ref HEAD refs/heads/main

git update-ref refs/tags/light "$root"
git update-ref refs/tags/light-blob "$two"
tag annotated commit "$root" "tagger $who\n\nVersion 1\n-----BEGIN PGP SIGNATURE-----\nabc\n"
tag nested tag "$(git rev-parse annotated)" "\nno tagger"
tag of-tree tree "$(entry 100644 only "$(echo only here | put blob)" | put tree)" "tagger $who\n\na tree\n"
