# Needs a Secret named railmend, and the image in a registry: see docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [redis.yaml, api.yaml, workers.yaml]
images:
  - name: railmend
    newTag: 0.2.0
