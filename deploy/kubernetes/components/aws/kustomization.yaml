# Network load balancers by the AWS Load Balancer Controller. Instance targets keep the device's address.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  # The class keeps the cluster's built-in controller away, which refuses session affinity and mixed protocols.
  - target: {kind: Service, name: fleetwire-(ingest-tcp|ingest-udp|radio)}
    patch: |-
      apiVersion: v1
      kind: Service
      metadata:
        name: any
        annotations:
          service.beta.kubernetes.io/aws-load-balancer-nlb-target-type: instance
          # A device that knows one zone's address must reach the pods of the others.
          service.beta.kubernetes.io/aws-load-balancer-attributes: load_balancing.cross_zone.enabled=true
      spec:
        loadBalancerClass: service.k8s.aws/nlb
  - path: services.yaml
