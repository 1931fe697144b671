# A pod that only holds the results' volume, to copy them out with `kubectl cp`. It ends by itself after a day.
apiVersion: v1
kind: Pod
metadata:
  name: tspdist-results
spec:
  restartPolicy: Never
  securityContext:
    fsGroup: 1000
  containers:
    - name: reader
      image: tspdist:latest
      imagePullPolicy: IfNotPresent
      command: [sleep, "86400"]
      volumeMounts:
        - {name: results, mountPath: /results, readOnly: true}
  volumes:
    - name: results
      persistentVolumeClaim:
        claimName: tspdist-results
