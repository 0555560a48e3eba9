// Tells a lack of file descriptors from other failures. It is Weir's own, it passes, and it says
// nothing about the target or the file that could not be opened.

export function isDescriptorShortage(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  const { code, cause } = error as NodeJS.ErrnoException;
  return code === 'EMFILE' || code === 'ENFILE' || isDescriptorShortage(cause);
}
