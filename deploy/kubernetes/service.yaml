apiVersion: v1
kind: Service
metadata:
  name: intgarch
  labels: {app.kubernetes.io/name: intgarch}
spec:
  selector: {app.kubernetes.io/name: intgarch, app.kubernetes.io/component: service}
  # The dashboard and the metrics matter most when a feed is down, and so no pod is ready.
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 8080, targetPort: http}
