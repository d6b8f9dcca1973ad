# A pod of Fleetwire may do only what a policy here allows. Strimzi writes the policies of Kafka's pods.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fleetwire
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: fleetwire}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: http}]
  egress:
    - ports: [{port: 9093}]
    - ports: [{port: 53}, {port: 53, protocol: UDP}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fleetwire-ingest
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - {port: 5015}
        - {port: 5015, protocol: UDP}
        - {port: 5016}
        - {port: 5027}
        - {port: 5027, protocol: UDP}
        - {port: 5600}
    - from:
        - namespaceSelector:
            matchLabels: {fleetwire/http-client: "true"}
      ports: [{port: 8085}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fleetwire-api
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: api}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {fleetwire/http-client: "true"}
      ports: [{port: 8080}]
---
# Targets may be anywhere but at a link-local address. Narrow this to the ones you use.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fleetwire-notify
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: notify}
  policyTypes: [Egress]
  egress:
    - to:
        - ipBlock: {cidr: 0.0.0.0/0, except: [169.254.0.0/16, 100.100.100.200/32]}
        - ipBlock: {cidr: "::/0", except: ["fe80::/10", "fd00:ec2::254/128"]}
---
# Narrow these ranges to the station's network. Egress has no ports, since passive FTP and audio use any.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fleetwire-radio
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: radio}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - ipBlock: {cidr: 10.0.0.0/8}
        - ipBlock: {cidr: 172.16.0.0/12}
        - ipBlock: {cidr: 192.168.0.0/16}
      ports:
        - {port: 6901, endPort: 6905}
        - {port: 7000, endPort: 7007, protocol: UDP}
  egress:
    - to:
        - ipBlock: {cidr: 10.0.0.0/8}
        - ipBlock: {cidr: 172.16.0.0/12}
        - ipBlock: {cidr: 192.168.0.0/16}
