// Offers a translation's resources to the reconciler. A port that cannot be opened holds up nothing else.

import type { ControlPlane } from '../../control-plane.ts';
import { UnconfirmedError } from '../../errors.ts';
import { difference, type ResourceId, type Resources } from '../../model/resources.ts';

const CONNECTOR = 'connectors.';

export class Offers {
  /** Why a connector is not open, by its name. */
  failures: ReadonlyMap<string, string> = new Map();

  private readonly parts: Pick<ControlPlane, 'log' | 'reconciler' | 'lifecycle'>;
  private live = new Map<ResourceId, unknown>();

  constructor(parts: Offers['parts']) {
    this.parts = parts;
  }

  async bringAbout(wanted: Resources): Promise<void> {
    const changed = difference(this.live, wanted);
    const before = this.failures;
    const failures = new Map<string, string>();
    // Together if possible, so that no request sees a listener without its routes.
    if (before.size > 0 || (await this.attempt(changed))) {
      const connectors = [...changed].filter(([id]) => id.startsWith(CONNECTOR));
      const error = await this.attempt(new Map([...changed].filter(([id]) => !id.startsWith(CONNECTOR))));
      if (error) throw error;
      // Those that go come first, as they may free a port.
      for (const [id, resource] of connectors.sort(([, one], [, other]) => Number(!other) - Number(!one))) {
        const { message } = (await this.attempt(new Map([[id, resource]]))) ?? {};
        const connector = id.slice(CONNECTOR.length);
        if (message && !before.has(connector))
          this.parts.log.error({ connector, error: message }, "a Gateway's port cannot be opened");
        if (message) failures.set(connector, message);
      }
    }
    this.failures = failures;
    // The same values, but the very objects, which the next comparison can then pass over.
    if (failures.size === 0) this.live = new Map(wanted);
  }

  private async attempt(resources: Resources): Promise<Error | undefined> {
    const { reconciler, lifecycle } = this.parts;
    if (resources.size === 0) return undefined;
    try {
      await reconciler.queue.run(() => reconciler.apply({ resources }));
    } catch (error) {
      lifecycle.refuseWhileDraining();
      if (!(error instanceof UnconfirmedError)) return error as Error;
    }
    for (const [id, resource] of resources) {
      if (resource === undefined) this.live.delete(id);
      else this.live.set(id, resource);
    }
    return undefined;
  }
}
