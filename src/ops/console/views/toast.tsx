// The outcome of the operator's last action, shown for a while and read out by screen readers.

import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';

const SHOWN_FOR = 8000;

export interface Message {
  text: string;
  isError?: boolean;
}

export function useToast(): [Message | undefined, (message: Message) => void] {
  const [message, setMessage] = useState<Message>();
  useEffect(() => {
    const timer = setTimeout(() => setMessage(undefined), SHOWN_FOR);
    return () => clearTimeout(timer);
  }, [message]);
  return [message, setMessage];
}

export function Toast({ message }: { message: Message | undefined }): JSX.Element {
  return (
    <div role="status" class="toast">
      {message && <p class={message.isError ? 'failed' : undefined}>{message.text}</p>}
    </div>
  );
}
