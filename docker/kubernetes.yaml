# Eight shards of /data/study.toml, on a ReadWriteMany volume. A pod that is pre-empted starts
# again and resumes. Set the image and the claim, and keep `completions` equal to the N of --shard.
apiVersion: batch/v1
kind: Job
metadata:
  name: jaxmoea-sweep
spec:
  completionMode: Indexed
  completions: 8
  parallelism: 8
  backoffLimit: 50
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions: [{ type: DisruptionTarget, status: "True" }]
      - action: FailJob  # The study was refused, which trying again does not change.
        onExitCodes: { operator: In, values: [2] }
  template:
    spec:
      restartPolicy: Never
      securityContext: { runAsNonRoot: true, fsGroup: 1000 }
      containers:
        - name: sweep
          image: jaxmoea
          imagePullPolicy: IfNotPresent
          args: [sweep, study.toml, --out, store, --shard, "$(JOB_COMPLETION_INDEX)/8"]
          resources:
            limits: { cpu: "4", memory: 4Gi }
            # With a GPU for each shard, and an image built with EXTRAS=cuda:
            # limits: { cpu: "4", memory: 16Gi, nvidia.com/gpu: 1 }
          volumeMounts: [{ name: data, mountPath: /data }]
      volumes:
        - name: data
          persistentVolumeClaim: { claimName: jaxmoea-data }
