# Makes the project that the manual's examples speak of, in the current directory, and the things
# around it that they name. It prints the ids of two open changes.
cambria() { "$CAMBRIA" "$@" >&2; }
edit() { echo "$2" >>"$1"; cambria checkin -m "Edit $1"; }
change() {
  id=$("$CAMBRIA" --json change new "$1" --detach | cut -d'"' -f4)
  for version in 1 2 3; do
    echo "{\"op_type\": \"create\", \"path\": \"$1/$version\", \"content\": \"$version\"}" | cambria op append --change "$id"
    cambria change seal "$id"
  done
  echo "$id"
}

mkdir -p src/lexer tests/lexer docs deploy ~/.ssh ~/srv ~/media/backups ~/tmp
echo 'fn parse_token() {} // TODO(later)' >src/lexer.rs
echo '{"dependencies": {"express": "4.18.0"}}' >package.json
echo 'hunter2' | tee secret.txt >deploy/old.env
for file in README.md config.toml deploy/key.pem docs/guide.md src/lexer/mod.rs tests/lexer/mod.rs; do echo "# $file" >$file; done
echo secret.txt >.gitignore
cambria init
cambria checkin -m Start
cambria tag v1
edit config.toml 'port = 1'
edit config.toml 'port = 2'
edit README.md More
cambria checkout -b parser
edit src/lexer.rs 'fn parse_more() {}'
cambria checkout main
change one
change two
cambria clone --bare . ~/hub
cambria sync ~/hub
cambria export ~/origin.git
git -C ~/origin.git symbolic-ref HEAD refs/heads/main

ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/id_ed25519
echo "you@example.org $(cat ~/.ssh/id_ed25519.pub)" >~/.ssh/allowed_signers
cambria config --global signing.key ~/.ssh/id_ed25519
cambria config signing.allowed_signers ~/.ssh/allowed_signers
cambria config --global sync.ca_file ~/chain.pem
cambria sign v1
