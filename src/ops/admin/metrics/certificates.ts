// Metrics of the certificates in use, by the file that each came from.

import type { PemSource } from '../../../control-plane/sources/certificates/pem-source.ts';
import type { Metric } from './metric.ts';

export const CERTIFICATE_METRICS: Metric[] = [
  gauge(
    'expiry_timestamp_seconds',
    'When the certificate in use expires, in Unix time. For a bundle of authorities, when its last does.',
    ({ pem }) => pem.expiresAt / 1000,
  ),
  gauge(
    'last_reload_successful',
    '0 while the files are broken or mismatched, so that an earlier certificate stays in use.',
    ({ problem }) => Number(problem === undefined),
  ),
];

function gauge(name: string, help: string, figure: (source: PemSource) => number): Metric {
  return {
    type: 'gauge',
    name: `weir_tls_certificate_${name}`,
    help,
    labels: ['file'],
    // One file may serve both as a certificate and as an authority. The worse figure counts.
    read: ({ control }) => {
      const { sources } = control.certificates;
      return [...new Set(sources.map(({ files }) => files[0]))].map((file) => [
        [file],
        Math.min(...sources.filter(({ files }) => files[0] === file).map(figure)),
      ]);
    },
  };
}
