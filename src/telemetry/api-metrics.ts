import { Counter, Histogram, type Registry } from 'prom-client';

export interface ApiCall {
  service: string;
  method: string;
  code: string;
  seconds: number;
}

/** Returns the function that counts a call to the cloud. */
export function apiMetrics(registry: Registry): (call: ApiCall) => void {
  const requests = new Counter({
    name: 'licenselock_api_requests_total',
    help: 'Calls to Yandex Cloud, retries included.',
    labelNames: ['service', 'method', 'code'],
    registers: [registry],
  });
  const durations = new Histogram({
    name: 'licenselock_api_request_duration_seconds',
    help: 'How long calls to Yandex Cloud took.',
    labelNames: ['service', 'method'],
    registers: [registry],
  });
  return ({ service, method, code, seconds }) => {
    requests.inc({ service, method, code });
    durations.observe({ service, method }, seconds);
  };
}
