# A valve of your own. Try: curl -i localhost:8080 -H 'X-Tenant: red'
valves:
  tenant:
    module: tenant.mjs
    options: { tenants: [red, blue] }
routes:
  all:
    respond: { body: welcome }
