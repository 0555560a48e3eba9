// Compresses responses with Brotli or gzip. zlib does the work on Node's thread pool.

import type { Duplex } from 'node:stream';
import { constants, createBrotliCompress, createGzip } from 'node:zlib';
import type { KindConfig } from '../../core/config/valves.ts';
import { addVary, listOf } from './checked-headers.ts';
import type { Valve, ValveHeaders, ValveRequest, ValveResponse } from './valve.ts';

type Options = KindConfig<'compress'>;

const NOT_MODIFIED = 304;
/** A tunnel, no content, or a part of it. */
const UNTOUCHED_STATUSES = [101, 204, 205, 206];
/** Left alone whatever `types` says. */
const STREAMING_TYPE = /^(text\/event-stream$|application\/grpc)/;
/** These describe the bytes before compression. */
const OUTDATED = ['Accept-Ranges', 'Content-Digest', 'Repr-Digest', 'Digest', 'Content-MD5'];
/** 512 KB in place of Brotli's 4 MB, since every response in progress has a window of its own. */
const BROTLI_WINDOW_BITS = 19;

export function compressValve(options: Options): Valve {
  const isWanted = (type: string): boolean =>
    !STREAMING_TYPE.test(type) && options.types.some((pattern) => matches(pattern, type));

  return {
    onResponse(request: ValveRequest, response: ValveResponse): void {
      const { status, headers } = response;
      if (UNTOUCHED_STATUSES.includes(status) || !mayTransform(headers)) return;
      const type = headers.get('Content-Type')?.split(';')[0]?.trim().toLowerCase();
      // A 304 seldom names its type, and a needless Vary does less harm than a missing one.
      if (type === undefined ? status !== NOT_MODIFIED : !isWanted(type)) return;
      const length = headers.get('Content-Length');
      if (status !== NOT_MODIFIED && Number(length ?? Infinity) < Math.max(options.minSize, 1)) return;

      addVary(headers, 'Accept-Encoding');
      const encoding = chooseEncoding(request.headers, options.encodings);
      if (!encoding || forbidsTransform(request.headers)) return;
      if (status === NOT_MODIFIED) {
        if (holdsCompressedCopy(request.headers, headers) ?? type !== undefined) weakenTag(headers);
        return;
      }
      weakenTag(headers);
      for (const name of OUTDATED) headers.delete(name);
      headers.set('Content-Encoding', encoding);
      response.wrapBody(() => createEncoder(encoding, options, length === undefined));
    },
  };
}

function matches(pattern: string, type: string): boolean {
  const [start = '', end] = pattern.split('*');
  return end === undefined ? type === pattern : type.startsWith(start) && type.endsWith(end);
}

function mayTransform(response: ValveHeaders): boolean {
  const isEncoded = listOf(response, 'Content-Encoding').some((coding) => coding !== 'identity');
  return !isEncoded && !response.has('Content-Range') && !forbidsTransform(response);
}

function forbidsTransform(headers: ValveHeaders): boolean {
  return listOf(headers, 'Cache-Control').includes('no-transform');
}

/** RFC 9110 §8.8.1: a strong tag promises the same bytes. A weak one still matches in If-None-Match. */
function weakenTag(response: ValveHeaders): void {
  const tag = response.get('ETag');
  if (tag !== undefined && !tag.startsWith('W/')) response.set('ETag', `W/${tag}`);
}

/** A 304 has to repeat the tag in the form that the client stored. Undefined if the client names none. */
function holdsCompressedCopy(request: ValveHeaders, response: ValveHeaders): boolean | undefined {
  return request.get('If-None-Match')?.includes(`W/${response.get('ETag')}`);
}

/** A body of unknown length may be a live feed, so each piece of it is flushed. */
function createEncoder(encoding: 'br' | 'gzip', options: Options, isLive: boolean): Duplex {
  if (encoding === 'gzip') {
    return createGzip({
      level: options.gzipLevel,
      flush: isLive ? constants.Z_SYNC_FLUSH : constants.Z_NO_FLUSH,
    });
  }
  return createBrotliCompress({
    flush: isLive ? constants.BROTLI_OPERATION_FLUSH : constants.BROTLI_OPERATION_PROCESS,
    params: {
      [constants.BROTLI_PARAM_QUALITY]: options.brotliQuality,
      [constants.BROTLI_PARAM_LGWIN]: BROTLI_WINDOW_BITS,
    },
  });
}

const WEIGHTED = /^([^\s;]+)\s*(?:;\s*q=(0(?:\.\d*)?|1(?:\.0*)?))?$/;

/**
 * Picks a content coding by the client's weights (RFC 9110 §12.5.3).
 * The earlier of `offered` wins a tie. Undefined means that the body is best sent as it is.
 */
function chooseEncoding<Encoding extends string>(
  request: ValveHeaders,
  offered: readonly Encoding[],
): Encoding | undefined {
  const weights = new Map<string, number>();
  for (const item of listOf(request, 'Accept-Encoding')) {
    const [, coding, weight = '1'] = WEIGHTED.exec(item) ?? [];
    if (coding) weights.set(coding === 'x-gzip' ? 'gzip' : coding, Number(weight));
  }
  const weightOf = (coding: string): number => weights.get(coding) ?? weights.get('*') ?? 0;
  const best = offered.reduce((one, other) => (weightOf(other) > weightOf(one) ? other : one));
  return weightOf(best) > 0 && weightOf(best) >= weightOf('identity') ? best : undefined;
}
