// Lets known tenants through, names the tenant in the response, and logs what each request cost.

/** @type {import('weir-gateway').ValveFactory<{ tenants: string[] }>} */
export default ({ tenants }, { log }) => ({
  before(request, state) {
    const tenant = request.headers.get('x-tenant');
    if (!tenants.includes(tenant)) return { status: 403, body: 'unknown tenant\n' };
    state.tenant = tenant;
  },
  onResponse(_request, response, { tenant }) {
    if (tenant) response.headers.set('X-Served-For', tenant);
  },
  after(_request, { bytesSent }, { tenant }) {
    if (tenant) log.info({ tenant, bytesSent }, 'usage');
  },
});
