# A public API in front of one service: CORS, a rate limit, headers and compression, and a private path.
upstreams:
  app:
    targets: ${APP_URL:http://127.0.0.1:3000}
valves:
  browsers:
    cors: { origins: [https://app.example.com] }
  fairShare:
    rateLimit: { requests: 100, per: 1m, burst: 20 }
  hygiene:
    headers:
      response:
        remove: [X-Powered-By]
        set: { X-Content-Type-Options: nosniff }
  smaller:
    compress: {}
routes:
  public:
    upstream: app
  internal:
    path: /internal
    upstream: app
    valves:
      office:
        access: { allow: [10.0.0.0/8] }
      fairShare: { enabled: false }
