export default 'Loaded later, version 1'
