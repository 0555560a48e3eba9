# Boutique de vélos
spring:
  application:
    name: @project.artifactId@
  datasource:
    password: hunter2
  lifecycle.timeout-per-shutdown-phase: 45s
server:
  port: ${PORT:8090}
  shutdown: graceful
  max-http-request-header-size: 16KB
  servlet.context-path: /shop
  compression:
    enabled: true
    mime-types:
      - text/html
      - application/json
  tomcat:
    threads.max: 50
    acceptCount: 20
    connection_timeout: 5s
---
spring.config.activate.on-profile: prod
server:
  tomcat:
    threads:
      max: 400
      max-queue-capacity: 800
  ssl:
    key-store: classpath:shop.p12
    key-store-password: hunter2
