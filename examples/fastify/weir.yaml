# A Fastify application inside the gateway. Try: curl localhost:8080/api/greetings/Ada
routes:
  api:
    path: /api
    stripPrefix: true
    module: app.mjs
    options: { greeting: Hello }
