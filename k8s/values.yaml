# The chart values behind the other files here. After an edit, run `npm run generate:k8s`.
image:
  repository: weir
upstream: http://app:3000
# You create this Secret, so that no token is ever committed.
adminToken:
  existingSecret: weir-admin
