# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - policy.yaml
  - proxy.yaml
  - redis.yaml
images:
  # Build deploy/Dockerfile, push it, and name it here.
  - name: context-codec
    newName: registry.example.com/context-codec
    newTag: 0.1.0
