// The official conformance suite, as it comes, against two replicas. It dials cluster IPs, and so needs the tests' own
// node. With WEIR_UPDATE_REPORT=1, its report replaces the one in docs/.

import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import manifest from '../../../package.json' with { type: 'json' };
import { SUPPORTED_FEATURES } from '../../../src/control-plane/sources/gateway-api/translate/features.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { ROOT } from '../support/images.ts';
import { askNode, cluster, createNamespace } from '../support/namespace.ts';
import { definitionsFor } from './support.ts';

const KEPT_REPORT = join(ROOT, 'docs/gateway-api-report.yaml');
const IS_IPV6 = process.env.WEIR_TEST_FAMILY === 'ipv6';
const OPTIONS = {
  // The first is a free one among the cluster's Service addresses, and the second lies outside them.
  usableNetworkAddresses: [{ type: 'IPAddress', value: IS_IPV6 ? 'fd00:96::c8' : '10.96.0.200' }],
  unusableNetworkAddresses: [{ type: 'IPAddress', value: IS_IPV6 ? '2001:db8::1' : '192.0.2.1' }],
};

test.runIf(cluster.node)(
  'every core test passes, and every test of a feature that the class lists',
  { timeout: 900_000 },
  async () => {
    const namespace = await createNamespace();
    await definitionsFor(namespace)();
    await askNode('import_conformance_images');
    cleanUp(() => namespace.helm('uninstall', 'weir', '--ignore-not-found'));
    await namespace.deployWeir({ gatewayApi: { enabled: true, serviceType: 'ClusterIP' } });

    const reportFile = join(tempDir(), 'report.yaml');
    const suite = namespace.start(
      join(cluster.node!.bin, 'conformance'),
      '-test.v',
      '-test.timeout=14m',
      '-gateway-class=weir',
      '-conformance-profiles=GATEWAY-HTTP,GATEWAY-GRPC',
      `-conformance-options-file=${tempFile('options.yaml', JSON.stringify(OPTIONS))}`,
      `-report-output=${reportFile}`,
      ...[
        '-organization=weir',
        '-project=weir',
        '-url=unpublished',
        '-contact=none',
        `-version=${manifest.version}`,
      ],
    );
    let output = '';
    for (const stream of [suite.stdout, suite.stderr]) stream.on('data', (text) => (output += text));
    const [exitCode] = await once(suite, 'close');
    expect(exitCode, output.match(/^.*(--- FAIL|Error:|Messages:|panic:).*$/gm)?.join('\n')).toBe(0);

    if (process.env.WEIR_UPDATE_REPORT) copyFileSync(reportFile, KEPT_REPORT);
    const [report, kept] = [reportFile, KEPT_REPORT].map((file) => parse(readFileSync(file, 'utf8')));
    const byName = ({ profiles }) => Object.fromEntries(profiles.map((profile) => [profile.name, profile]));
    const { 'GATEWAY-HTTP': http, 'GATEWAY-GRPC': grpc } = byName(report);
    for (const level of [http.core, http.extended, grpc.core, grpc.extended])
      expect(level).toMatchObject({ result: 'success', statistics: { Failed: 0, Skipped: 0 } });
    expect(http.extended.statistics.Passed).toBeGreaterThanOrEqual(50);
    expect(SUPPORTED_FEATURES).toEqual(expect.arrayContaining(http.extended.supportedFeatures));
    expect(byName(kept), 'run this test with WEIR_UPDATE_REPORT=1').toEqual(byName(report));
  },
);
