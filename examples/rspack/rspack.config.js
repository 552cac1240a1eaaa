import { rspack } from '@rspack/core'
import { CarafePlugin } from 'carafe-cache/webpack'

export default {
  entry: './src/main.js',
  output: { filename: '[name].[contenthash].js', publicPath: `${process.env.BASE ?? ''}/`, clean: true },
  plugins: [
    new rspack.HtmlRspackPlugin({ template: 'src/index.html' }),
    new CarafePlugin({ shell: 'index.html' }),
  ],
}
