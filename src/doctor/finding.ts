export interface Finding {
  check: string;
  /** Only `failed` makes the exit code 1. `skipped` means that the check could not be made. */
  result: 'ok' | 'warning' | 'failed' | 'skipped';
  detail: string;
  fix?: string;
  /**
   * Set only in findings about pods that wait at the scheduling gate. `reason` is one word that
   * scripts can match, and `pods` has all the pods' names.
   */
  reason?: string;
  pods?: string[];
}

type Make = (check: string, detail: string, fix: string) => Finding;

export const ok = (check: string, detail: string): Finding => ({ check, result: 'ok', detail });
export const warning: Make = (check, detail, fix) => ({ check, result: 'warning', detail, fix });
export const failed: Make = (check, detail, fix) => ({ check, result: 'failed', detail, fix });
export const skipped: Make = (check, detail, fix) => ({ check, result: 'skipped', detail, fix });
