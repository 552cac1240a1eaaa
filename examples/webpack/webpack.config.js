import { CarafePlugin } from 'carafe-cache/webpack'
import HtmlPlugin from 'html-webpack-plugin'

export default {
  entry: './src/main.js',
  output: { filename: '[name].[contenthash].js', publicPath: `${process.env.BASE ?? ''}/`, clean: true },
  plugins: [new HtmlPlugin({ template: 'src/index.html' }), new CarafePlugin({ shell: 'index.html' })],
}
