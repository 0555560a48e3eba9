// What to do about settings that have no direct counterpart.

/** Matched against names in lower case without punctuation. The first match wins. */
const HINTS: [names: RegExp, hint: string][] = [
  [/pass(word|phrase)?$|secret/, 'a secret is never copied'],
  [/^management/, "reach the application's management port directly"],
  [
    /clientauth|certificateverification|truststore|cacertificate/,
    'for client certificates, set tls.clientCaFile',
  ],
  [/keystore|certificate/, 'Weir reads PEM files: set tls.certFile and tls.keyFile'],
  [/(enabled|ssl)protocols?$/, 'see tls.minVersion'],
  [/remoteip|forward(ed)?headers|internalproxies|protocolheader/, 'list your proxies in trustedProxies'],
  [/remote(addr|cidr|host)valve/, 'use an access valve, as Tomcat now sees the address of Weir'],
  [/accesslog/, 'Weir writes its own access log to standard output'],
  [/savepostsize/, 'it stays with the application'],
  [
    /^servermaxhttppostsize/,
    'on Undertow it limits every body, as maxBodySize does; on Tomcat and Jetty, only forms',
  ],
  [/postsize|multipart/, 'it applies to forms only, while maxBodySize limits every body'],
  [/contextpath/, 'Weir passes paths on unchanged'],
  [/asyncrequesttimeout|asynctimeout/, "see the upstream's responseTimeout"],
  [/serverheader$|^server$/, 'a headers valve can set Server'],
  [
    /redirectport/,
    'leave it in Tomcat, which redirects where web.xml demands HTTPS; unless Weir reaches it over AJP, give Tomcat a ' +
      'RemoteIpValve with protocolHeader="X-Forwarded-Proto", or it redirects HTTPS requests too',
  ],
  [/^springcloud/, 'any server settings that are kept there are missing'],
  [/webapplicationtype/, 'the result assumes a servlet application on Tomcat'],
  [/^server(servlet|error)|^(realm|resource|listener|context|host|cluster)/, 'it stays with the application'],
  [/^server(undertow(threadsworker|workerthreads)|jetty(threadsmax|maxthreads))/, 'see executor.maxThreads'],
  [/^server(undertownorequest|jettyconnectionidle|nettyidle)timeout/, "see the connector's keepAliveTimeout"],
  [/^server(jetty|undertow|netty)/, "it is not Tomcat's, whose defaults the result has"],
  [/^(maxthreads|minsparethreads|maxqueuesize)$/, 'Tomcat ignores it too, given the executor in use'],
  [
    /^(server)?compress[ai]ble|compression(minsize|minresponsesize|(additional)?mimetypes)/,
    'compression is off',
  ],
];

export function hintFor(key: string): string | undefined {
  return HINTS.find(([names]) => names.test(key))?.[1];
}
