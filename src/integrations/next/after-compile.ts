import { existsSync, realpathSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join, resolve } from 'node:path'
import { argv } from 'node:process'
import type { Folders, NextSettings } from './describe.js'

export interface BuildHooks extends NextSettings {
  compiler?: { runAfterProductionCompile?: (folders: Folders) => Promise<void> }
  generateBuildId?: () => string | null | Promise<string | null>
}

/** The settings that have `onBuild` called once in each build, in the process that runs it. */
export function hookingBuild(config: BuildHooks, onBuild: (folders: Folders) => void): BuildHooks {
  if (hasCompileHook()) {
    const runAfterProductionCompile = async (folders: Folders): Promise<void> => {
      await config.compiler?.runAfterProductionCompile?.(folders)
      onBuild(folders)
    }
    return { compiler: { ...config.compiler, runAfterProductionCompile } }
  }
  return {
    generateBuildId() {
      const projectDir = resolve(argv.slice(argv.indexOf('build') + 1).find(isProject) ?? '.')
      // In an export, `distDir` names the output, and the build stays in its usual place.
      const distDir = join(projectDir, config.output === 'export' ? '.next' : (config.distDir ?? '.next'))
      onBuild({ projectDir, distDir })
      return config.generateBuildId?.() ?? null
    },
  }
}

const isProject = (folder: string): boolean =>
  ['js', 'mjs', 'ts'].some((ending) => existsSync(join(folder, `next.config.${ending}`)))

/** It came with Next.js 15.4.1. Earlier versions warn of it and never call it. */
function hasCompileHook(): boolean {
  try {
    const { version } = createRequire(realpathSync(argv[1]!))('next/package.json') as { version: string }
    return version.localeCompare('15.4.1', 'en', { numeric: true }) >= 0
  } catch {
    // Something other than Next.js is reading the config.
    return true
  }
}
