// One request's way through a chain of valves and back.
//
// Invariants: a valve sees a response only if it let the request pass, and at most once. It hears of
// the end exactly once if the request reached it, and not while its `before` is running within its time.

import { within } from '../../core/clock.ts';
import type { ResponseHead } from '../../protocols/message/message.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { Interceptor } from '../exchange/roles.ts';
import { crash } from '../io/crash.ts';
import { sendAnswer } from './answer.ts';
import { BodyPipe } from './body-pipe.ts';
import { CheckedHeaders } from './checked-headers.ts';
import type { ValveInstance } from './instance.ts';
import { ResponseDraft } from './response-draft.ts';
import type { ValveOutcome, ValveRequest, Verdict } from './valve.ts';

export type Chain = readonly ValveInstance[];
type Proceed = (exchange: Exchange) => void;

/** Calls `proceed` if every valve lets the request pass. */
export function runChain(chain: Chain, exchange: Exchange, proceed: Proceed): void {
  new ChainRun(chain, exchange, proceed).start();
}

class ChainRun implements Interceptor {
  private readonly chain: Chain;
  private readonly exchange: Exchange;
  private readonly proceed: Proceed;
  private readonly request: ValveRequest;
  /** One for each valve that the request has reached. */
  private readonly states: Record<string, unknown>[] = [];
  /** The valves before this index have let the request pass and have yet to see a response. */
  private passed = 0;
  /** Set while a `before` is pending. */
  private deadline: NodeJS.Timeout | undefined = undefined;

  constructor(chain: Chain, exchange: Exchange, proceed: Proceed) {
    this.chain = chain;
    this.exchange = exchange;
    this.proceed = proceed;
    this.request = viewOf(exchange);
  }

  start(): void {
    for (const instance of this.chain) instance.hold();
    this.exchange.interceptor = this;
    this.advance();
  }

  onHead(head: ResponseHead): ResponseHead | undefined {
    const { exchange } = this;
    const draft = new ResponseDraft(head, exchange.request.method);
    let wrapper: ValveInstance | undefined;
    while (this.passed > 0) {
      const instance = this.chain[--this.passed]!;
      const streamCount = draft.streams.length;
      try {
        const result = instance.valve.onResponse?.(this.request, draft, this.states[this.passed]!);
        if (isPromise(result)) {
          result.then(undefined, (error) => instance.report(error, exchange.id));
          throw new TypeError('onResponse cannot be async');
        }
        if (draft.streams.length > 0) draft.checkStreams();
      } catch (error) {
        draft.discardStreams();
        // The 500 comes back through here, for the valves that are left.
        this.fail(instance, error);
        return undefined;
      }
      if (draft.streams.length > streamCount) wrapper = instance;
    }
    if (draft.dropsBody) {
      draft.discardStreams();
      exchange.respondInstead(draft.head);
      return undefined;
    }
    if (!wrapper) return draft.head;
    try {
      exchange.filter = new BodyPipe(exchange, draft.streams, wrapper);
      return draft.head;
    } catch (error) {
      this.fail(wrapper, error);
      return undefined;
    }
  }

  onFinish(): void {
    if (!this.deadline) this.complete();
  }

  private advance(): void {
    while (this.passed < this.chain.length) {
      const instance = this.chain[this.passed]!;
      const state = {};
      this.states.push(state);
      try {
        const verdict = instance.valve.before?.(this.request, state, this.exchange);
        if (isPromise(verdict)) {
          this.waitFor(instance, verdict);
          return;
        }
        if (!this.obey(instance, verdict)) return;
      } catch (error) {
        this.fail(instance, error);
        return;
      }
    }
    this.proceed(this.exchange);
  }

  /** The first of an answer, a rejection and the deadline counts. */
  private waitFor(instance: ValveInstance, pending: PromiseLike<unknown>): void {
    const { exchange } = this;
    const settle = (act: () => void): void => {
      if (this.deadline !== deadline) return;
      clearTimeout(deadline);
      this.deadline = undefined;
      try {
        if (exchange.isFinished) this.complete();
        else if (exchange.status === 0) act();
      } catch (error) {
        crash(error);
      }
    };
    const deadline = setTimeout(() => {
      instance.report(new Error(`before took longer than ${instance.timeout}ms`), exchange.id);
      settle(() => exchange.refuse('valve_timeout'));
    }, instance.timeout);
    this.deadline = deadline;
    Promise.resolve(pending).then(
      (verdict) => settle(() => this.obey(instance, verdict as Verdict) && this.advance()),
      (error) => {
        instance.report(error, exchange.id);
        settle(() => exchange.refuse('valve_failed'));
      },
    );
  }

  /** Whether the request goes on. */
  private obey(instance: ValveInstance, verdict: Verdict): boolean {
    if (verdict === undefined || verdict === null) {
      this.passed++;
      return true;
    }
    try {
      sendAnswer(this.exchange, verdict);
    } catch (error) {
      this.fail(instance, error);
    }
    return false;
  }

  private fail(instance: ValveInstance, error: unknown): void {
    instance.report(error, this.exchange.id);
    this.exchange.refuse('valve_failed');
  }

  private complete(): void {
    const { id, status, failure, duration, bytesSent } = this.exchange;
    const outcome: ValveOutcome = { status, failure, durationMs: duration, bytesSent };
    for (let index = this.chain.length - 1; index >= 0; index--) {
      const instance = this.chain[index]!;
      const state = this.states[index];
      try {
        const work = state && instance.valve.after?.(this.request, outcome, state);
        if (isPromise(work)) {
          within(instance.timeout, work, `after took longer than ${instance.timeout}ms`)
            .catch((error) => instance.report(error, id))
            .finally(() => instance.release());
          continue;
        }
      } catch (error) {
        instance.report(error, id);
      }
      instance.release();
    }
  }
}

function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** What valves see of a request. */
export function viewOf({
  request,
  id,
  peer,
  clientAddress,
  route,
  sentTarget,
  connector,
}: Exchange): ValveRequest {
  const { method, authority, target, fields } = request;
  const queryStart = target.indexOf('?');
  return {
    id,
    method,
    scheme: peer.scheme,
    host: authority,
    path: queryStart === -1 ? target : target.slice(0, queryStart),
    query: queryStart === -1 ? '' : target.slice(queryStart + 1),
    originalTarget: sentTarget,
    connector: connector.name,
    clientAddress,
    route: route?.name,
    headers: new CheckedHeaders(fields, 'request'),
  };
}
