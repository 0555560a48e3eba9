// Sends the request's body back in capitals, piece by piece as it arrives.

export default function shout(request) {
  const capitals = new TransformStream({ transform: (text, output) => output.enqueue(text.toUpperCase()) });
  const body = request.body
    ?.pipeThrough(new TextDecoderStream())
    .pipeThrough(capitals)
    .pipeThrough(new TextEncoderStream());
  return new Response(body, { headers: { 'content-type': 'text/plain; charset=utf-8' } });
}
