import type { Command } from 'commander';
import type { RunSettings } from '../operator/run.ts';
import { operatorFlags, tenancyFlags } from '../settings/flags.ts';
import { addInstallationOptions, addKubeconfigOptions } from './cluster.ts';
import { addMarketplaceOptions, type MarketplaceOptions } from './marketplace-options.ts';

export interface TenancyOptions {
  allowResourceId: boolean;
  requireCredentialsRef: boolean;
}

export type RunOptions = RunSettings & MarketplaceOptions;

export function addTenancyOptions(command: Command): Command {
  for (const option of tenancyFlags()) command.addOption(option);
  return command;
}

export function addRunOptions(command: Command): Command {
  addTenancyOptions(addInstallationOptions(addKubeconfigOptions(command)));
  for (const option of operatorFlags()) command.addOption(option);
  return addMarketplaceOptions(command);
}
