# A study on Kubernetes, with the KubeRay operator. Put in your sweep, and the image that jobs/Dockerfile builds. Then:
#
#   kubectl apply -f jobs/results-volume.yaml -f jobs/rayjob.yaml
#
# Only the head mounts that volume, which outlives the job. jobs/results-reader.yaml copies the results out.
# A retry runs the trials that the folder lacks. An ended RayJob is final: to resume, delete this one and apply it again.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: tspdist
spec:
  # Without MLFLOW_TRACKING_URI in the head's environment, the study has a database of its own.
  entrypoint: >-
    tspdist run study=leapfrog output=/results/leapfrog cluster.address=auto
    'tracking.uri=${oc.env:MLFLOW_TRACKING_URI,sqlite:////results/leapfrog/mlflow.db}'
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
        num-cpus: "0" # the head's are for the driver and MLflow
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: tspdist:latest
              imagePullPolicy: IfNotPresent
              resources:
                requests: {cpu: "2", memory: 6Gi}
                limits: {cpu: "2", memory: 6Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim:
                claimName: tspdist-results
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
