# --from-archive sorts a day of one partition's frames in /tmp, and --into-archive gathers its rows there.
apiVersion: batch/v1
kind: Job
metadata:
  name: fleetwire-replay
spec:
  template:
    spec:
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 20Gi}
