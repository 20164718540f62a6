#!/usr/bin/env bash
# init.sh STATE TOOLS: PID 1 of the namespaces that namespaces.sh made. It runs the control plane and the node's
# daemons. When it dies, the kernel ends every one of them, and drops every mount.
set -euo pipefail
if [ $$ != 1 ] || ! grep -Eq '^ *0 +200000 ' /proc/self/uid_map; then
  echo "This would change the host's mounts and network. Start the node with \`npm run node\`." >&2
  exit 1
fi
state=$1 tools=$2 ip=10.88.0.1
export KUBECONFIG=$state/kube/super-admin.conf
# The daemons trade memory for fewer garbage collections, since the tests are bound by the processors.
export GOGC=400
cd "$state"
hostname node
mkdir lib varlog static kube cni hosts

# The kubelet, containerd and the CNI plugins write to these fixed paths.
mount -t tmpfs tmpfs /run
mount --bind lib /var/lib
mount --bind varlog /var/log
mount -t tmpfs tmpfs /opt
mount -t tmpfs tmpfs /usr/libexec
mount --make-rshared /

# One bridge, and no default route: no packet can leave.
ip link set lo up
ip link add cni0 address 02:00:00:00:00:01 type bridge
ip addr add $ip/24 dev cni0
ip link set cni0 up
ip route add 10.96.0.0/16 dev cni0
sysctl -q net.ipv4.ip_forward=1
: >resolv.conf
cat >cni/10.conflist <<END
{"cniVersion": "0.4.0", "name": "pods", "plugins": [{"type": "bridge", "bridge": "cni0", "hairpinMode": true,
  "ipam": {"type": "host-local", "subnet": "10.88.0.0/24", "routes": [{"dst": "0.0.0.0/0", "gw": "$ip"}]}}]}
END

cat >containerd.toml <<END
version = 2
[plugins."io.containerd.grpc.v1.cri"]
  sandbox_image = "localhost/pause:1"
  # A user namespace may not write the host's cgroups, load AppArmor profiles or lower an OOM score.
  disable_cgroup = true
  disable_apparmor = true
  restrict_oom_score_adj = true
  cni = { bin_dir = "$tools/usr/lib/cni", conf_dir = "$state/cni" }
END

cat >kubelet.yaml <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
# The kubelet then goes on without sysctls, rlimits and /dev/kmsg.
featureGates: { KubeletInUserNamespace: true }
# It cannot write the host's cgroups.
cgroupsPerQOS: false
enforceNodeAllocatable: []
failSwapOn: false
# On a nearly full disk the kubelet would delete images, and they cannot be pulled again.
imageGCHighThresholdPercent: 100
evictionHard: { nodefs.available: 100Mi }
authentication: { x509: { clientCAFile: $state/pki/ca.crt } }
staticPodPath: $state/static
resolvConf: $state/resolv.conf
clusterDNS: [$ip]
clusterDomain: cluster.local
END

kubeadm=(--cert-dir="$state/pki" --apiserver-advertise-address=$ip --kubernetes-version="$(kubeadm version -o short)")
kubeadm init phase certs all "${kubeadm[@]}" --service-cidr=10.96.0.0/16
kubeadm init phase kubeconfig all "${kubeadm[@]}" --kubeconfig-dir="$state/kube"

# Each daemon comes back when it ends, as under systemd.
daemon() { (set +e; while :; do "$@" & echo $! >"$1.pid"; wait $!; sleep 1; done) >>"log/$1" 2>&1 & }

daemon containerd --config containerd.toml
daemon etcd --data-dir etcd --unsafe-no-fsync
daemon kube-apiserver --etcd-servers=http://127.0.0.1:2379 --advertise-address=$ip --bind-address=$ip \
  --service-cluster-ip-range=10.96.0.0/16 --authorization-mode=Node,RBAC --enable-admission-plugins=NodeRestriction \
  --client-ca-file=pki/ca.crt --tls-cert-file=pki/apiserver.crt --tls-private-key-file=pki/apiserver.key \
  --kubelet-client-certificate=pki/apiserver-kubelet-client.crt --kubelet-client-key=pki/apiserver-kubelet-client.key \
  --kubelet-preferred-address-types=InternalIP --service-account-issuer=https://kubernetes.default.svc \
  --service-account-key-file=pki/sa.pub --service-account-signing-key-file=pki/sa.key
until kubectl get --raw /readyz >/dev/null 2>&1; do sleep 1; done
kubectl create clusterrolebinding kubelet-api --clusterrole=system:kubelet-api-admin --user=kube-apiserver-kubelet-client
daemon kube-controller-manager --kubeconfig=kube/controller-manager.conf --leader-elect=false --secure-port=0 \
  --use-service-account-credentials --service-account-private-key-file=pki/sa.key --root-ca-file=pki/ca.crt
daemon kube-scheduler --kubeconfig=kube/scheduler.conf --leader-elect=false --secure-port=0
daemon kubelet --config=kubelet.yaml --kubeconfig=kube/kubelet.conf --node-ip=$ip
# The zeros keep kube-proxy from setting the host's conntrack sysctls.
daemon kube-proxy --kubeconfig="$KUBECONFIG" --cluster-cidr=10.88.0.0/24 --masquerade-all --conntrack-max-per-core=0 \
  --conntrack-tcp-timeout-established=0 --conntrack-tcp-timeout-close-wait=0
# The tests run in the host's network, and read the API through this file. Only its owner and root can open it.
daemon kubectl proxy --unix-socket=api.sock

# dnsmasq stands in for CoreDNS. It serves a hosts file of the Services, which is rewritten whenever one changes.
daemon dnsmasq --no-daemon --conf-file=/dev/null --no-resolv --no-hosts --local=/#/ --hostsdir="$state/hosts"
line='{.spec.clusterIP} {.metadata.name}.{.metadata.namespace}.svc.cluster.local{"\n"}'
set +e
while sleep 1; do
  kubectl get services --all-namespaces --watch --output=name | while read -r _; do
    kubectl get services --all-namespaces --output=jsonpath="{range .items[*]}$line{end}" >hosts.new &&
      cp hosts.new hosts/services && kill -HUP "$(cat dnsmasq.pid)"
  done
done
