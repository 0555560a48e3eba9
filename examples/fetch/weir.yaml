# A function that streams its answer. Try: curl localhost:8080 --data hello
routes:
  shout:
    methods: POST
    module: shout.mjs
