// Profile expressions such as `prod & !(eu | us)`.

import { expected, list } from '../values.ts';

const TOKEN = /[()&|!]|[^\s()&|!]+/g;
const MAX_TOKENS = 200;

export function namesIn(condition: string): string[] {
  return condition.match(/[^\s()&|!,]+/g) ?? [];
}

/** For `spring.config.activate.on-profile`, where one true expression of a list is enough. */
export function holds(condition: string, active: string[]): boolean {
  return list(condition).some((expression) => evaluate(expression, active));
}

/** For the older `spring.profiles`, where each negated entry of a list has to be true as well. */
export function holdsByOldRules(condition: string, active: string[]): boolean {
  const vetoes = list(condition).filter((entry) => /^![^()&|]+$/.test(entry));
  const others = list(condition).filter((entry) => !vetoes.includes(entry));
  return vetoes.every((veto) => holds(veto, active)) && (others.length === 0 || holds(others.join(), active));
}

function evaluate(expression: string, active: string[]): boolean {
  const tokens: string[] = expression.match(TOKEN) ?? [];
  const malformed = (): never => expected('a profile expression such as prod & !(eu | us)');

  function operand(): boolean {
    const token = tokens.shift() ?? malformed();
    if (token === '!') return !operand();
    if (token !== '(') return '&|)'.includes(token) ? malformed() : active.includes(token);
    const value = chain();
    return tokens.shift() === ')' ? value : malformed();
  }

  /** Spring does not let & and | mix without parentheses. */
  function chain(): boolean {
    const values = [operand()];
    const operator = tokens[0] === '&' ? '&' : '|';
    while (tokens[0] === operator) {
      tokens.shift();
      values.push(operand());
    }
    return operator === '&' ? values.every(Boolean) : values.some(Boolean);
  }

  const value = tokens.length > MAX_TOKENS ? malformed() : chain();
  return tokens.length === 0 ? value : malformed();
}
