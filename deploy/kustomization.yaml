# kubectl create secret generic intgarch --from-literal=REDIS_URL=redis://...
# kubectl apply -k deploy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - kubernetes/deployment.yaml
  - kubernetes/service.yaml
  - kubernetes/refit.yaml
# The name carries a hash of the file, so a change to it restarts the pods.
configMapGenerator:
  - name: intgarch
    files: [config.yaml]
images:
  - name: intgarch
    newName: intgarch  # where you pushed the image
    newTag: 0.2.0
