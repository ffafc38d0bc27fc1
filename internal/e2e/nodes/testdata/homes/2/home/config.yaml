knowledge: {notes: {path: notes}}
gate: {operators: ["ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIA/mBhj3oaXBFfOiKgj7NeKgHu6rYJSKtK5EJ71Ko3P/ ops"], timeout: 168h}
federation: {accept: [12D3KooWB4eVrKepooG4qpTFzq3h4A9YTsebMxqBv5iGcbTBgyt9], anchors: ["ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIA/mBhj3oaXBFfOiKgj7NeKgHu6rYJSKtK5EJ71Ko3P/ ops"]}
agents:
  greeter: {keep: 876000h, run: {command: echo, args: [hello]}}
  guarded: {gated: true, run: {command: echo}}
  copier: {keep: 876000h, patience: 876000h, run: {command: sh, args: [copier.sh]}}
d2d: {device: r1, lldp: false, probes: 10}
mcpServers:
  tracker: {url: "http://127.0.0.1:44433/mcp", disabled: true}
network:
  r1: {backend: linux}
