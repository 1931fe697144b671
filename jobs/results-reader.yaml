# A pod that only holds the results' volume, and ends by itself after a day. Put in your image. Once the job has ended:
#
#   kubectl apply -f jobs/results-reader.yaml && kubectl wait --for=condition=Ready pod/tspdist-results
#   kubectl cp tspdist-results:/results/leapfrog results/leapfrog
#   kubectl delete -f jobs/results-reader.yaml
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
