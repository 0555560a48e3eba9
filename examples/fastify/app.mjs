// An ordinary Fastify plugin. Weir supplies the instance.

const params = { type: 'object', properties: { name: { type: 'string', maxLength: 20 } } };

export default async function greetings(app, { greeting }) {
  app.get('/greetings/:name', { schema: { params } }, (request) => ({
    text: `${greeting}, ${request.params.name}`,
  }));
}
