# Where jobs/rayjob.yaml keeps its results. Apply it once. Deleting it deletes them.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tspdist-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
