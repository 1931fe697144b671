# A study on Kubernetes that is kept in a bucket, so it needs no volume. Give the head its keys first:
#
#   kubectl create secret generic tspdist-bucket --from-env-file=keys.env   # AWS_ACCESS_KEY_ID=… and so on
#
# A retry runs the trials that the bucket lacks. An ended RayJob is final: to resume, delete this one and apply it again.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: tspdist-bucket
spec:
  # An MLflow database would go with the head. Name a server in tracking.uri, or use `tspdist sync` afterwards.
  entrypoint: tspdist run study=leapfrog output=s3://my-bucket/leapfrog cluster.address=auto tracking=none
  backoffLimit: 5
  shutdownAfterJobFinishes: true
  submitterPodTemplate: # KubeRay's own would always pull an image whose tag is latest
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: tspdist:latest
          imagePullPolicy: IfNotPresent
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "1", memory: 1Gi}
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the head's are for the driver
      template:
        spec:
          containers:
            - name: head
              image: tspdist:latest
              imagePullPolicy: IfNotPresent
              resources:
                requests: {cpu: "2", memory: 6Gi}
                limits: {cpu: "2", memory: 6Gi}
              envFrom:
                - secretRef: {name: tspdist-bucket, optional: true} # not needed with a service account's own role
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: tspdist:latest
                imagePullPolicy: IfNotPresent
                resources:
                  requests: {cpu: "8", memory: 8Gi}
                  limits: {cpu: "8", memory: 8Gi}
      - groupName: gpu-workers # started only for trials that ask for a GPU; the image needs your model's packages
        replicas: 0
        minReplicas: 0
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: tspdist:latest
                imagePullPolicy: IfNotPresent
                resources:
                  requests: {cpu: "4", memory: 16Gi}
                  limits: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "1"}
