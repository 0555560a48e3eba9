// An embedded Tomcat with one AJP connector and one servlet. Its arguments are a folder and a jvmRoute.
// It prints its port, and stops when its standard input closes.

import jakarta.servlet.http.*;
import java.io.IOException;
import java.security.cert.X509Certificate;
import java.util.Collections;
import org.apache.catalina.connector.Connector;
import org.apache.catalina.startup.Tomcat;

public class Shop extends HttpServlet {
  public static void main(String[] args) throws Exception {
    java.util.logging.LogManager.getLogManager().reset();
    Tomcat tomcat = new Tomcat();
    tomcat.setBaseDir(args[0]);
    tomcat.getEngine().setJvmRoute(args[1]);
    Connector[] connectors = {connector(8192), connector(65536)};
    for (Connector connector : connectors) tomcat.getService().addConnector(connector);
    Tomcat.addServlet(tomcat.addContext("", args[0]), "shop", new Shop()).addMapping("/*");
    tomcat.start();
    System.out.println(connectors[0].getLocalPort() + " " + connectors[1].getLocalPort());
    System.in.read();
    Runtime.getRuntime().halt(0);
  }

  static Connector connector(int packetSize) {
    Connector connector = new Connector("AJP/1.3");
    connector.setPort(0);
    connector.setProperty("address", "127.0.0.1");
    connector.setProperty("secret", "hunter2");
    connector.setProperty("packetSize", String.valueOf(packetSize));
    return connector;
  }

  @Override
  protected void service(HttpServletRequest request, HttpServletResponse response) throws IOException {
    var out = response.getOutputStream();
    switch (request.getPathInfo()) {
      case "/echo" -> out.write(request.getInputStream().readAllBytes());
      case "/session" -> out.print(request.getSession().getId());
      case "/redirect" -> response.sendRedirect("/next");
      case "/missing" -> response.sendError(404);
      case "/crash" -> {
        out.print("half");
        out.flush();
        throw new IllegalStateException();
      }
      default -> describe(request, out);
    }
  }

  static void describe(HttpServletRequest request, jakarta.servlet.ServletOutputStream out) throws IOException {
    out.println("method=" + request.getMethod());
    out.println("url=" + request.getRequestURL() + "?" + request.getQueryString());
    out.println("client=" + request.getRemoteAddr() + ":" + request.getRemotePort());
    out.println("secure=" + request.isSecure());
    out.println("connection=" + request.getServletConnection().getConnectionId());
    var chain = (X509Certificate[]) request.getAttribute("jakarta.servlet.request.X509Certificate");
    if (chain != null) out.println("subject=" + chain[0].getSubjectX500Principal());
    for (String name : Collections.list(request.getAttributeNames()))
      out.println(name + "=" + request.getAttribute(name));
  }
}
