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
  [/postsize|multipart/, 'it applies to forms only, while maxBodySize limits every body'],
  [/contextpath/, 'Weir passes paths on unchanged'],
  [/asyncrequesttimeout|asynctimeout/, "see the upstream's responseTimeout"],
  [/serverheader$|^server$/, 'a headers valve can set Server'],
  [/redirectport/, 'a route can redirect to HTTPS'],
  [/^springconfig/, 'other files are not followed'],
  [/^server(servlet|error)|^(realm|resource|listener|context|host|cluster)/, 'it stays with the application'],
  [/^server(jetty|undertow|netty)/, "only Tomcat's settings are read"],
  [/^(maxthreads|minsparethreads|maxqueuesize)$/, 'Tomcat ignores it too, given the executor in use'],
  [
    /^(server)?compress[ai]ble|compression(minsize|minresponsesize|(additional)?mimetypes)/,
    'compression is off',
  ],
];

export function hintFor(key: string): string | undefined {
  return HINTS.find(([names]) => names.test(key))?.[1];
}
