// Replaces references to environment variables in one piece of text.

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::([^{}]*))?\})?/g;

/** What a variable holds is never scanned again. A reference that fails is reported and left out. */
export function substitute(
  text: string,
  environment: Environment,
  report: (message: string) => void,
): string {
  return text.replace(REFERENCE, (reference: string, name?: string, fallback?: string): string => {
    if (reference.startsWith('$$')) return reference.slice(1);
    if (name === undefined) {
      report(`expected \${NAME} or \${NAME:default}; for a literal \${ write $\${`);
    } else if (fallback?.startsWith('-') && fallback !== '-1') {
      // The shell's ${NAME:-default}. It cannot be accepted, as ${LIMIT:-1} has to mean -1.
      report(`a default follows the colon directly: write \${${name}:default}, with no dash`);
    } else {
      const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
      const chosen = value || (fallback ?? value);
      if (chosen !== undefined) return chosen;
      report(`the environment variable ${name} is not set; set it, or write \${${name}:default}`);
    }
    return '';
  });
}
