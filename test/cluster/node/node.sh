#!/usr/bin/env bash
# One node of real Kubernetes, built from the Go modules in go.mod, for a Linux machine that can pull no image.
# It has its own network, mounts, processes and cgroups, and no route to anywhere else.
#
#   node.sh build BIN           builds the programs and Gateway API's conformance suite into BIN
#   node.sh run BIN STATE       runs the node until standard input closes, then removes it and STATE
#   node.sh stop_api BIN STATE  ends the API server, until start_api
#
# With WEIR_TEST_FAMILY=ipv6, the node, its pods and its Services have IPv6 addresses only.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
bin=$2
state=${3:-}
if [[ ${WEIR_TEST_FAMILY:-} == ipv6 ]]; then
  node_ip=fd00:250::1 api_host=[$node_ip] api_ip=fd00:96::1 services=fd00:96::/112 pods=fd00:244::/64 anywhere=::/0
  address_flags=nodad forwarding=net.ipv6.conf.all.forwarding
else
  node_ip=10.250.0.1 api_host=$node_ip api_ip=10.96.0.1 services=10.96.0.0/16 pods=10.244.0.0/24 anywhere=0.0.0.0/0
  address_flags='' forwarding=net.ipv4.ip_forward
fi
cgroup=$(basename "$state")
export PATH=$bin:$PATH:/usr/sbin KUBECONFIG=$state/kubeconfig

build() {
  local version=k8s.io/component-base/version tag minor flags
  tag=$(go list -C "$here" -m -f '{{.Version}}' k8s.io/kubernetes)
  minor=$(cut -d. -f2 <<<"$tag")
  mkdir -p "$bin.partial"
  # Without inlining and debug information, the build takes about half as long.
  flags=(-C "$here" '-gcflags=all=-l -dwarf=false'
    "-ldflags=-s -w -X $version.gitVersion=$tag -X $version.gitMajor=1 -X $version.gitMinor=$minor")
  CGO_ENABLED=0 go build "${flags[@]}" -o "$bin.partial/" tool
  mv "$bin.partial/server" "$bin.partial/etcd"
  CGO_ENABLED=0 go test "${flags[@]}" -c -vet=off -o "$bin.partial/conformance" ./conformance
  install -D -m 644 -t "$bin.partial/gateway-api" "$(folder_of sigs.k8s.io/gateway-api)"/config/crd/standard/*
  grep -rhoP 'image: \K\S+' "$(folder_of sigs.k8s.io/gateway-api/conformance)"/{base,tests} |
    sort -u >"$bin.partial/conformance-images"
  mv "$bin.partial" "$bin"
}

folder_of() { go list -C "$here" -m -f '{{.Dir}}' "$1"; }

# Standard input also closes when the tests are killed, so the node never outlives them.
run() {
  trap remove EXIT
  trap '' INT HUP PIPE
  mkdir -p "$state"/{log,cni}
  write_settings
  setsid unshare --net --mount --pid --cgroup --uts --fork --kill-child --mount-proc \
    catatonit -- bash "$here/node.sh" start_programs "$bin" "$state" </dev/null >"$state/log/node" 2>&1 &
  node=$!
  retry pgrep -P $node >"$state/pid"
  retry test -S "$state/containerd.sock"
  import_program "$(command -v catatonit)" '"-P"' localhost/pause:1
  retry inside kubectl wait --for=condition=Ready node/node --timeout=5s >/dev/null
  retry inside kubectl get serviceaccount default >/dev/null
  echo ready
  cat >/dev/null
}

# The end of the node's first process ends all the others.
remove() {
  if [[ -s $state/pid ]]; then kill -KILL "$(<"$state/pid")" || true; fi
  if [[ -v node ]]; then wait "$node" || true; fi
  retry find /sys/fs/cgroup -depth -type d -path "*/$cgroup*" -delete
  rm -rf "$state"
}

stop_api() {
  touch "$state/api-stopped"
  nsenter --pid --target "$(<"$state/pid")" bash -c "kill -KILL $(<"$state/api-pid")"
}

start_api() {
  rm "$state/api-stopped"
  retry inside kubectl get --raw /readyz >/dev/null
}

inside() { nsenter --net --target "$(<"$state/pid")" "$@"; }

retry() {
  for _ in $(seq 360); do "$@" 2>/dev/null && return; sleep 0.5; done
  echo "never succeeded: $*" >&2
  tail -n 20 "$state"/log/* >&2
  return 1
}

# The echo server also stands in for the suite's DNS server, which only has to run: it is there for UDP routes.
import_conformance_images() {
  mapfile -t names <"$bin/conformance-images"
  import_program "$bin/echo-basic" '' "${names[@]}"
}

# Takes a static program, its arguments as JSON, and the names of the image.
import_program() {
  local image tags
  image=$(mktemp -d -p "$state")
  tags=$(printf '"%s",' "${@:3}")
  install -D -m 755 "$1" "$image/root/program"
  chmod 755 "$image/root"
  tar -C "$image/root" -cf "$image/layer.tar" .
  cat >"$image/config.json" <<EOF
{"architecture": "$(dpkg --print-architecture)", "os": "linux", "config": {"Entrypoint": ["/program"${2:+, $2}]},
 "rootfs": {"type": "layers", "diff_ids": ["sha256:$(sha256sum <"$image/layer.tar" | cut -c-64)"]}}
EOF
  echo "[{\"Config\": \"config.json\", \"RepoTags\": [${tags%,}], \"Layers\": [\"layer.tar\"]}]" >"$image/manifest.json"
  tar -C "$image" -cf "$image.tar" layer.tar config.json manifest.json
  retry import_image "$image.tar"
}

import_image() {
  CONTAINERD_SUPPRESS_DEPRECATION_WARNINGS=1 ctr --address "$state/containerd.sock" --namespace k8s.io \
    images import --local "$1" >/dev/null
}

write_settings() {
  local token
  token=$(openssl rand -hex 16)
  cd "$state"
  openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=cluster -keyout key.pem -out cert.pem \
    -addext "subjectAltName=IP:$node_ip,IP:$api_ip,DNS:kubernetes.default.svc" 2>/dev/null
  echo "$token,admin,admin,system:masters" >tokens.csv
  (umask 077 && cat >kubeconfig) <<EOF
---
{apiVersion: v1, kind: Config, current-context: node, contexts: [{name: node, context: {cluster: node, user: admin}}],
 users: [{name: admin, user: {token: "$token"}}],
 clusters: [{name: node, cluster: {server: "https://$api_host:6443", certificate-authority: $state/cert.pem}}]}
EOF
  cat >containerd.toml <<EOF
version = 3
root = "$state/containerd"
grpc.address = "$state/containerd.sock"
[plugins."io.containerd.cri.v1.images"]
pinned_images.sandbox = "localhost/pause:1"
[plugins."io.containerd.cri.v1.runtime"]
restrict_oom_score_adj = true # root may lack CAP_SYS_RESOURCE
disable_hugetlb_controller = true
cni = { bin_dirs = ["/usr/lib/cni"], conf_dir = "$state/cni" }
EOF
  cat >cni/pods.conflist <<EOF
{"cniVersion": "0.4.0", "name": "pods", "plugins": [{"type": "ptp",
  "ipam": {"type": "host-local", "subnet": "$pods", "dataDir": "/run/cni-ipam", "routes": [{"dst": "$anywhere"}]}}]}
EOF
  cat >kubelet.yaml <<EOF
---
{apiVersion: kubelet.config.k8s.io/v1beta1, kind: KubeletConfiguration,
 containerRuntimeEndpoint: "unix://$state/containerd.sock", failCgroupV1: false, failSwapOn: false,
 cgroupDriver: cgroupfs, cgroupRoot: /$cgroup, oomScoreAdj: 0, maxOpenFiles: 0, syncFrequency: 5s,
 clusterDNS: ["$node_ip"], clusterDomain: cluster.local, resolvConf: "", imageGCHighThresholdPercent: 100,
 evictionHard: {memory.available: 100Mi}, authentication: {x509: {clientCAFile: $state/cert.pem}}}
EOF
  # The second zone answers NXDOMAIN for every other name, since there is no resolver to forward to.
  for zone in cluster.local .; do
    printf '%s {\n bind %s\n kubernetes %s {\n  kubeconfig %s\n }\n}\n' $zone $node_ip $zone "$KUBECONFIG"
  done >Corefile
}

# Keeps what the kubelet writes away from the machine: files, cgroups and kernel settings.
isolate() {
  hostname node
  for folder in /run /var/log /var/lib/{kubelet,cni}; do mkdir -p "$folder" && mount -t tmpfs tmpfs "$folder"; done
  for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    local file=/run/${setting//\//.}
    echo "${setting#*=}" >"$file" && mount --bind "$file" "/proc/sys/${setting%=*}"
  done
  umount -R /sys && mount -t sysfs sysfs /sys && mount -t tmpfs tmpfs /sys/fs/cgroup
  for controller in cpu cpuacct cpuset memory devices freezer blkio pids; do
    mkdir "/sys/fs/cgroup/$controller" && mount -t cgroup -o "$controller" cgroup "/sys/fs/cgroup/$controller"
    mkdir -p "/sys/fs/cgroup/$controller/$cgroup"
  done
  mount --make-rshared /
  ip link set lo up && ip link add node0 type bridge && ip link set node0 up
  ip addr add "$node_ip" dev node0 $address_flags && ip route add $anywhere dev node0
  sysctl -qw $forwarding=1
}

start() { "$@" >>"log/$1" 2>&1 & }

keep_api_server() {
  while sleep 0.2; do
    [[ ! -e api-stopped ]] || continue
    start kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $node_ip \
      --service-cluster-ip-range $services --tls-cert-file cert.pem --tls-private-key-file key.pem \
      --token-auth-file tokens.csv --authorization-mode RBAC --service-account-key-file cert.pem \
      --service-account-signing-key-file key.pem --service-account-issuer https://kubernetes.default.svc \
      --kubelet-client-certificate cert.pem --kubelet-client-key key.pem --kubelet-preferred-address-types InternalIP
    echo $! >api-pid
    wait $! || true
  done
}

start_programs() {
  isolate
  cd "$state"
  start etcd --data-dir /run/etcd
  start containerd --config containerd.toml
  keep_api_server &
  retry kubectl get --raw /readyz
  kubectl create clusterrolebinding kubelet-api --clusterrole system:kubelet-api-admin --user cluster
  start kube-controller-manager --kubeconfig kubeconfig --leader-elect=false --root-ca-file cert.pem \
    --service-account-private-key-file key.pem --horizontal-pod-autoscaler-sync-period 5s
  start kube-scheduler --kubeconfig kubeconfig --leader-elect=false
  start kubelet --kubeconfig kubeconfig --config kubelet.yaml --node-ip $node_ip
  start kube-proxy --kubeconfig kubeconfig --proxy-mode iptables --cluster-cidr $pods --oom-score-adj 0 \
    --conntrack-max-per-core 0
  start coredns -conf Corefile
  wait
}

"$1" "${@:4}"
