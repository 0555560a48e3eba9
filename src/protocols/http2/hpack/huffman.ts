// Decodes HPACK's Huffman code (RFC 7541 §5.2), four bits at a time.

import { ConnectionError, ErrorCode } from '../frames.ts';

/** Appendix B: the bits of each byte, and of the end mark. The code is canonical, so they determine it. */
const CODE_LENGTHS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28,
  28, 28, 28, 28, 28, 6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 7,
  8, 15, 6, 12, 10, 13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19,
  13, 14, 6, 15, 5, 6, 5, 6, 5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13,
  28, 20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21,
  22, 23, 22, 23, 23, 24, 22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23,
  22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23, 26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25,
  19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27, 20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25,
  25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26, 30,
];
const END_MARK = 256;
const SHORTEST_CODE = 5;
const MAX_PADDING = 7;

/** A step holds the next state in its low byte, a decoded byte above that, and these flags. */
const HAS_BYTE = 1 << 16;
const FAILS = 1 << 17;

/** For each inner node, its two children: another inner node, or the complement of a symbol. */
function buildTree(): number[][] {
  const tree: number[][] = [[]];
  const symbols = [...CODE_LENGTHS.keys()].sort((one, other) => CODE_LENGTHS[one]! - CODE_LENGTHS[other]!);
  let code = 0;
  let length = SHORTEST_CODE;
  for (const symbol of symbols) {
    code <<= CODE_LENGTHS[symbol]! - length;
    length = CODE_LENGTHS[symbol]!;
    let node = tree[0]!;
    for (let shift = length - 1; shift > 0; shift--) {
      const bit = (code >> shift) & 1;
      node[bit] ??= tree.push([]) - 1;
      node = tree[node[bit]]!;
    }
    node[code++ & 1] = ~symbol;
  }
  return tree;
}

function stepFrom(tree: number[][], state: number, nibble: number): number {
  let node = state;
  let output = 0;
  for (let shift = 3; shift >= 0; shift--) {
    node = tree[node]![(nibble >> shift) & 1]!;
    if (node === ~END_MARK) return FAILS;
    if (node > 0) continue;
    output = HAS_BYTE | (~node << 8);
    node = 0;
  }
  return output | node;
}

function buildSteps(): { steps: Int32Array; mayEndIn: Uint8Array } {
  const tree = buildTree();
  const steps = new Int32Array(tree.length * 16).map((_, index) => stepFrom(tree, index >> 4, index & 0xf));
  // Padding is the start of the end mark, which is all ones.
  const mayEndIn = new Uint8Array(tree.length);
  for (let node = 0, bits = 0; bits <= MAX_PADDING; bits++, node = tree[node]![1]!) mayEndIn[node] = 1;
  return { steps, mayEndIn };
}

const { steps, mayEndIn } = buildSteps();
const scratch: Buffer = Buffer.allocUnsafeSlow(8192);

export function decodeHuffman(bytes: Buffer, start: number, end: number): string {
  const longest = Math.ceil(((end - start) * 8) / SHORTEST_CODE);
  const output = longest <= scratch.length ? scratch : Buffer.allocUnsafe(longest);
  let length = 0;
  let step = 0;
  let flags = 0;
  for (let at = start; at < end; at++) {
    step = steps[((step & 0xff) << 4) | (bytes[at]! >> 4)]!;
    if (step & HAS_BYTE) output[length++] = step >> 8;
    flags |= step;
    step = steps[((step & 0xff) << 4) | (bytes[at]! & 0xf)]!;
    if (step & HAS_BYTE) output[length++] = step >> 8;
    flags |= step;
  }
  if (flags & FAILS || !mayEndIn[step & 0xff])
    throw new ConnectionError('A Huffman code is invalid.', ErrorCode.Compression);
  return output.toString('latin1', 0, length);
}
