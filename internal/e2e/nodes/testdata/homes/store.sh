#!/bin/sh
# Stores the home folder of a node that has been used and then killed, with what
# its commands said. Run it when a stored format changes, and keep the older ones:
#
#   unshare -rn sh store.sh PATH/TO/mcpmesh 3
#
# It needs jq, curl, python3 and, for a real login, MCPMESH_TEST_NODE and MCPMESH_TEST_NPM
# as the Makefile sets them. The keys and the tokens in these folders are for this test alone.
set -eu
program=$1 out=$(dirname "$0")/$2 work=$(mktemp -d)
mkdir "$out" "$work/lab" "$work/lab/notes" "$work/edge"
ip link set lo up
ip link add stored0 type veth peer name stored1
on() { node=$1 && shift && "$program" --home "$work/$node" "$@"; }
await() { for _ in $(seq 300); do "$@" >/dev/null 2>&1 && return; sleep 0.2; done; "$@"; }

ssh-keygen -q -t ed25519 -N '' -C ops -f "$work/key"
echo 'The heron nests by the mill.' >"$work/lab/notes/birds.md"
cat >"$work/lab/copier.sh" <<'END'
# Gives back the data "log", but not before a reply if the task is called "asking".
task=$(cat)
case $task in
*'"reply":"'[!\"]*) ;;
*'"task_id":"asking"'*) exec echo '{"mcpmesh": "question", "text": "Now?"}' ;;
esac
path=${task#*'"path":"'}
echo "{\"mcpmesh\": \"data\", \"id\": \"copy\", \"path\": \"${path%%\"*}\"}"
END
seq 4000 >"$work/data.txt" # too much to go inline

mkfifo "$work/open"
"$MCPMESH_TEST_NODE" "$(dirname "$0")/../../../../oauth/testdata/server.mjs" <"$work/open" >"$work/url" &
exec 3>"$work/open"
await test -s "$work/url"

cat >"$work/lab/config.yaml" <<END
knowledge: {notes: {path: notes}}
gate: {operators: ["$(cat "$work/key.pub")"], timeout: 168h}
federation: {accept: [$(on edge id)], anchors: ["$(cat "$work/key.pub")"]}
agents:
  greeter: {keep: 876000h, run: {command: echo, args: [hello]}}
  guarded: {gated: true, run: {command: echo}}
  copier: {keep: 876000h, patience: 876000h, run: {command: sh, args: [copier.sh]}}
d2d: {device: r1, lldp: false, probes: 10}
mcpServers:
  tracker: {url: "$(cat "$work/url")", disabled: false}
network:
  r1: {backend: linux}
  r2: {backend: linux}
END
on lab login tracker 2>"$work/login" 3>&- &
await grep http "$work/login"
curl -sSL -o /dev/null "$(grep -o 'http.*' "$work/login")"
wait $!
exec 3>&-
python3 -c 'import sqlite3, sys; print(sqlite3.connect(sys.argv[1]).execute("SELECT value FROM blobs WHERE shelf = ?", ["credentials"]).fetchone()[0].decode())' \
	"$work/lab/mcpmesh.db" >"$out/login.json"
sed -i 's/disabled: false/disabled: true/' "$work/lab/config.yaml" # its port will be somebody else's

"$program" --home "$work/lab" up --local --name lab &
lab=$!
await on lab status

for member in laptop lost; do on $member join --local --name $member "$(on lab invite)"; done
on lab promote laptop
on lab revoke lost
on lab vouch dns:edge.example --peer "$(on edge id)" --key "$work/key" >"$work/edge/proof.jwt"
echo "federation: {parent: $(on lab status --json | jq -r '.addrs[0]'), authority: 'dns:edge.example', authority_proof: proof.jwt}" >"$work/edge/config.yaml"
on edge up --local --name edge &
echo 'listen: []' >"$work/laptop/config.yaml" # so that the home has no port to dial
on laptop up --local &
await sh -c "'$program' --home '$work/lab' tree | grep edge"
await on laptop task assign lab.greeter 'Say hello' --id greeting
on laptop task assign lab.copier 'Copy it' --id copied --data log="$work/data.txt"
on lab task assign copier 'Copy it later' --id asking --data log="$work/data.txt"

# change TOOL ARGUMENT... has a call held and approved, and prints the id of its change.
change() {
	on lab call "$@" >/dev/null 2>&1 || true
	on lab approve "$(on lab approvals --json | jq -r '.approvals[0].id')" --key "$work/key" --json | jq -r .structuredContent.id
}
change r1.commit id="$(change r1.edit_interface interface=stored0 description=uplink)"
change r1.commit id="$(change r1.clear_counters interface=stored0)"
change r1.rollback id="$(change r1.edit_interface interface=stored0 mtu=1400)"
change r2.edit_interface interface=stored1 mtu=1280 rollback_s=60

on lab call guarded.task_assign '{"task-id":"held","content":"##task description\nWait"}' || true
report=$(on lab diagnose 'Verify reachability from lab to 192.0.2.1' --json | jq -r .uri)
on edge down
on laptop down

on lab id --json >"$out/id.json"
on lab token --json >"$out/token.json"
on lab members --json | jq 'del(.members[] | .connected, .expires_at, (select(.state != "revoked") | .state))' >"$out/members.json"
on lab task show greeting --json >"$out/task.json"
on lab task show copied --json >"$out/copied.json"
on lab task show asking --json >"$out/asking.json"
on lab read mcp://r1/mcpmesh-network:changes --json >"$out/changes.json"
on lab report show "$report" --json >"$out/report.json"
on lab approvals --json >"$out/approvals.json"
on lab audit show --json >"$out/audit.json"
kill -9 $lab
wait || true
sed -i '/^  r2:/d' "$work/lab/config.yaml" # or whoever opens the home would undo its change
rm -r "$work/lab/index" "$work/lab/node.sock" "$work/lab/lock" "$work/lab/mcpmesh.db-shm"
mv "$work/lab" "$out/home"
mv "$work/data.txt" "$out"
rm -r "$work"
