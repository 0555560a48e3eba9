-- An argument after the URL is a body to POST.
function init(args)
  if args[1] then
    wrk.method = "POST"
    wrk.body = args[1]
  end
end

-- Prints wrk's totals as one line of JSON. There is no hook per response, which would slow wrk down.
function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"requests":%d,"seconds":%f,"p50":%f,"p99":%f,' ..
    '"errors":{"connect":%d,"read":%d,"write":%d,"timeout":%d,"status":%d}}\n',
    summary.requests, summary.duration / 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3,
    errors.connect, errors.read, errors.write, errors.timeout, errors.status))
end
