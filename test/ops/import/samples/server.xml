<?xml version="1.0" encoding="UTF-8"?>
<!-- Boutique de vélos -->
<Server port="8005" shutdown="hunter2">
  <Service name="Catalina" gracefulStopAwaitMillis="20000">
    <Executor name="shared" maxThreads="150" maxQueueSize="500"/>
    <!-- <Connector port="9999" maxThreads="1"/> -->
    <Connector port="${http.port:-8090}" executor="shared" maxThreads="7" connectionTimeout="20000"
               compression="on" compressionMinSize="1024" redirectPort="8443"/>
    <Connector port="8443" executor="shared" SSLEnabled="true" maxConnections="-1" keepAliveTimeout="90000">
      <UpgradeProtocol className="org.apache.coyote.http2.Http2Protocol" maxConcurrentStreams="50"/>
      <SSLHostConfig>
        <Certificate certificateKeystoreFile="conf/shop.jks" certificateKeystorePassword="hunter2"/>
      </SSLHostConfig>
    </Connector>
    <Connector port="8009" protocol="AJP/1.3" secret="hunter2"/>
    <Engine name="Catalina" defaultHost="localhost">
      <Realm className="org.apache.catalina.realm.JNDIRealm" connectionPassword="hunter2"/>
      <Host name="localhost" appBase="webapps">
        <Valve className="org.apache.catalina.valves.RemoteIpValve"/>
      </Host>
    </Engine>
  </Service>
</Server>
