apiVersion: batch/v1
kind: CronJob
metadata:
  name: intgarch-refit
  labels: {app.kubernetes.io/name: intgarch}
spec:
  schedule: "45 0 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 21600
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: 7200
      template:
        metadata:
          labels: {app.kubernetes.io/name: intgarch, app.kubernetes.io/component: refit}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: refit
              image: intgarch
              args: [refit, --config, /etc/intgarch/config.yaml]
              env:  # and not the venues' keys, which a refit has no use for
                - name: REDIS_URL
                  valueFrom:
                    secretKeyRef: {name: intgarch, key: REDIS_URL}
              resources:
                requests: {cpu: 250m, memory: 256Mi}
                limits: {memory: 1Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: config, mountPath: /etc/intgarch, readOnly: true}
          volumes:
            - name: config
              configMap: {name: intgarch}
