// Polling that never overlaps itself, and rests while the tab is hidden.

import { useEffect } from 'preact/hooks';

const INTERVAL = 1000;

/** `poll` must not reject. The one from the first render is used throughout. */
export function useRepeat(poll: () => Promise<void>, isEnabled: boolean = true): void {
  useEffect(() => {
    let isActive = isEnabled;
    void (async () => {
      while (isActive) {
        if (!document.hidden) await poll();
        await new Promise((resolve) => setTimeout(resolve, INTERVAL));
      }
    })();
    return () => {
      isActive = false;
    };
  }, [isEnabled]);
}
