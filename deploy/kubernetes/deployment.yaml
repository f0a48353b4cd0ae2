apiVersion: apps/v1
kind: Deployment
metadata:
  name: intgarch
  labels: {app.kubernetes.io/name: intgarch}
spec:
  replicas: 2  # one reads each feed, and the other stands by
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: intgarch, app.kubernetes.io/component: service}
  template:
    metadata:
      labels: {app.kubernetes.io/name: intgarch, app.kubernetes.io/component: service}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30  # to save the open day and hand the lease on
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: intgarch, app.kubernetes.io/component: service}
      containers:
        - name: intgarch
          image: intgarch
          args: [run, --config, /etc/intgarch/config.yaml, --log-format, json]
          envFrom:
            - secretRef: {name: intgarch}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          # Never /readyz: a restart would drop the closes that are held while Redis is down.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/intgarch, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: intgarch}
        - name: tmp
          emptyDir: {}
