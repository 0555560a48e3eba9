// Writes the configuration as a person would: with units, blank lines, and comments on what is left to do.

import { Document, isScalar, visit, type YAMLMap } from 'yaml';
import { parseConfig } from '../../core/config/parse.ts';
import { showDuration, showSize } from '../../core/config/show-values.ts';
import type { Translation } from './translate.ts';

const TLS_TO_ADD = ` Plain HTTP until these name your PEM files:
 tls:
   certFile: tls.crt
   keyFile: tls.key`;

const SECRET_TO_ADD = ` Tomcat answers 403 until this names a file with its secret:
 secretFile: ajp.secret`;

const UPSTREAM_TO_ADD = ` Every request gets 404 until these name your application:
 upstreams:
   app:
     targets: [http://127.0.0.1:8081]
 routes:
   all:
     upstream: app`;

function httpsRouteToAdd(port: number, plainConnectors: string[]): string {
  return ` To send every plain request to HTTPS, once tls is filled in:
 toHttps:
   connectors: [${plainConnectors.join(', ')}]
   redirect: { scheme: https, port: ${port}, status: 307 }`;
}

export function render({ config, needTls, needsSecret, httpsPort }: Translation): string {
  const document = new Document(config, { aliasDuplicateObjects: false });
  visit(document, {
    Pair(_, { key, value }, ancestors) {
      if (!isScalar(key)) return;
      if (ancestors.length === 2 && key.value !== 'connectors') key.spaceBefore = true;
      if (!isScalar(value) || typeof value.value !== 'number') return;
      if (value.value === -1) value.comment = ' no limit';
      else value.value = withUnit(String(key.value), value.value);
    },
    Seq(_, list) {
      list.flow = list.items.length === 1 && isScalar(list.items[0]);
    },
  });
  for (const name of needTls) (document.getIn(['connectors', name]) as YAMLMap).comment = TLS_TO_ADD;
  if (needsSecret) (document.getIn(['upstreams', 'app', 'ajp']) as YAMLMap).comment = SECRET_TO_ADD;
  const closing = config.upstreams ? [] : [UPSTREAM_TO_ADD];
  if (httpsPort) {
    const plainConnectors = Object.keys(config.connectors!).filter((name) => !needTls.includes(name));
    const route = httpsRouteToAdd(httpsPort, plainConnectors);
    if (config.routes) (document.get('routes') as YAMLMap).comment = route;
    else closing.push(route.replaceAll('\n', '\n  '));
  }
  if (closing.length > 0) document.comment = closing.join('\n\n');
  parseConfig(document.toJS()); // throws rather than let out what `weir check` would refuse
  return document.toString({ flowCollectionPadding: false });
}

function withUnit(key: string, amount: number): string | number {
  if (amount === 0) return amount;
  if (/timeout$/i.test(key)) return showDuration(amount);
  return /(Header|Body|Swallow|min|packet)Size$/.test(key) && amount % 1024 === 0 ? showSize(amount) : amount;
}
