// Reads samples from a gateway's /metrics.

/** The value of the one sample called `name` that has all of `labels`, or undefined if there is none. */
export async function readMetric(
  gateway: { addresses: { admin: { url: string } } },
  name: string,
  labels: Record<string, string | number> = {},
): Promise<number | undefined> {
  const page = await (await fetch(`${gateway.addresses.admin.url}/metrics`)).text();
  const pairs = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
  const samples = page
    .split('\n')
    .filter((line) => line.startsWith(`${name} `) || line.startsWith(`${name}{`))
    .filter((line) => pairs.every((pair) => line.includes(`{${pair}`) || line.includes(`,${pair}`)));
  if (samples.length > 1) throw new Error(`Several samples match:\n${samples.join('\n')}`);
  return samples.length === 0 ? undefined : Number(samples[0].split(' ').at(-1));
}
