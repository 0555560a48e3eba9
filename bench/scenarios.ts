// What the load asks for, and what the upstream answers.

export interface Scenario {
  title: string;
  path: string;
  contentType: string;
  body: string;
}

export const scenarios: Record<string, Scenario> = {
  small: {
    title: 'Small JSON',
    path: '/small',
    contentType: 'application/json',
    body: JSON.stringify({ id: 42, name: 'sluice', open: true, tags: ['river', 'gate'], level: 1.75 }),
  },
  large: {
    title: '100 KB',
    path: '/large',
    contentType: 'application/octet-stream',
    body: '0123456789'.repeat(10 * 1024),
  },
};
