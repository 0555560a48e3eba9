// The page, from top to bottom.

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { Charts } from './charts/charts.tsx';
import { useFeed } from './data/feed.ts';
import type { Scope } from './data/types.ts';
import { LimitsPanel } from './limits/limits-panel.tsx';
import { Tuner } from './limits/tuner.ts';
import { AdvicePanel } from './views/advice.tsx';
import { AuditPanel } from './views/audit.tsx';
import { Banners } from './views/banners.tsx';
import { ConnectorsPanel } from './views/connectors.tsx';
import { Header } from './views/header.tsx';
import { Path } from './views/path.tsx';
import { ReplicasPanel } from './views/replicas.tsx';
import { RequestsPanel } from './views/requests.tsx';
import { Toast, useToast } from './views/toast.tsx';
import { TokenForm } from './views/token-form.tsx';
import { UpstreamsPanel } from './views/upstreams.tsx';

export function App(): JSX.Element {
  const { snapshot, failure, refresh, view, show } = useFeed();
  const [chosenScope, setScope] = useState<Scope>('fleet');
  const [message, announce] = useToast();
  const scope = snapshot?.limits.scope === 'fleet' ? chosenScope : 'local';
  const tuner = snapshot && new Tuner({ snapshot, scope, isConnected: !failure, refresh, announce });
  const note = snapshot?.fleet && 'on this replica';

  return (
    <>
      <div class="top">
        <Header
          snapshot={snapshot}
          failure={failure}
          scope={scope}
          onScope={setScope}
          view={view}
          onView={show}
        />
        <Banners snapshot={snapshot} failure={failure} />
      </div>
      {failure?.status === 401 && <TokenForm onToken={refresh} />}
      {/* It stays mounted through a failure, and with it any edit in progress. */}
      {snapshot && tuner && (
        <main class={failure ? 'stale' : undefined}>
          <Path snapshot={snapshot} tuner={tuner} />
          <AdvicePanel advice={snapshot.advice} tuner={tuner} />
          {snapshot.fleet && <ReplicasPanel fleet={snapshot.fleet} />}
          <Charts snapshot={snapshot} />
          <div class="columns">
            <div>
              <UpstreamsPanel
                upstreams={snapshot.figures.upstreams}
                isShare={snapshot.hasPeers && !snapshot.fleet}
              />
              <RequestsPanel isConnected={!failure} note={note} />
              <AuditPanel entries={snapshot.audit} note={note} />
            </div>
            <div>
              <ConnectorsPanel status={snapshot.status} tuner={tuner} note={note} />
              <LimitsPanel tuner={tuner} />
            </div>
          </div>
        </main>
      )}
      <Toast message={message} />
    </>
  );
}
