// CPU time and memory of a process with all its threads and descendants, from /proc.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';

const TICKS_PER_SECOND: number = Number(execFileSync('getconf', ['CLK_TCK'], { encoding: 'utf8' }));

interface ProcessStat {
  pid: number;
  parent: number;
  ticks: number;
}

/** User and system time so far. */
export function cpuSeconds(pid: number): number {
  return sumOverTree(pid, (member) => member.ticks) / TICKS_PER_SECOND;
}

export function residentBytes(pid: number): number {
  return sumOverTree(pid, (member) => statusBytes(member.pid, 'VmRSS'));
}

/** The kernel's high-water mark since `resetPeak`, which misses no spike as sampling would. */
export function peakResidentBytes(pid: number): number {
  return sumOverTree(pid, (member) => statusBytes(member.pid, 'VmHWM'));
}

export function resetPeak(pid: number): void {
  for (const member of tree(pid)) writeFileSync(`/proc/${member.pid}/clear_refs`, '5');
}

function sumOverTree(pid: number, figure: (member: ProcessStat) => number): number {
  return tree(pid).reduce((sum, member) => sum + figure(member), 0);
}

function tree(pid: number): ProcessStat[] {
  const all: ProcessStat[] = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap((name) => readStat(Number(name)) ?? []);
  const members: ProcessStat[] = all.filter((stat) => stat.pid === pid);
  if (members.length === 0) throw new Error(`Process ${pid} has exited`);
  for (const member of members) members.push(...all.filter((stat) => stat.parent === member.pid));
  return members;
}

function readStat(pid: number): ProcessStat | undefined {
  let line: string;
  try {
    line = readFileSync(`/proc/${pid}/stat`, 'utf8');
  } catch {
    return undefined; // It exited after /proc was listed.
  }
  // Numbered as in proc(5). The second field, the command, may itself hold spaces and parentheses.
  const rest: string[] = line.slice(line.lastIndexOf(')') + 2).split(' ');
  const field = (position: number): number => Number(rest[position - 3]);
  return { pid, parent: field(4), ticks: field(14) + field(15) + field(16) + field(17) };
}

function statusBytes(pid: number, key: string): number {
  const status: string = readFileSync(`/proc/${pid}/status`, 'utf8');
  return Number(new RegExp(`^${key}:\\s*(\\d+) kB$`, 'm').exec(status)![1]) * 1024;
}
