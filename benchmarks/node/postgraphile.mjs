// PostGraphile on Node's own server: node postgraphile.mjs DATABASE_URL SCHEMA POOL_SIZE PORT
import { createServer } from "node:http";
import { postgraphile } from "postgraphile";
import { makePgService } from "postgraphile/adaptors/pg";
import { grafserv } from "postgraphile/grafserv/node";
import { PostGraphileAmberPreset } from "postgraphile/presets/amber";

const [connectionString, schema, poolSize, port] = process.argv.slice(2);
// By itself, it keeps its plans, prepares its statements and turns PostgreSQL's JIT off.
const instance = postgraphile({
  extends: [PostGraphileAmberPreset],
  // With this, it would filter and sort only by columns that lead an index.
  disablePlugins: ["PgIndexBehaviorsPlugin"],
  pgServices: [
    makePgService({
      connectionString,
      schemas: [schema],
      poolConfig: { max: Number(poolSize) },
      pubsub: false,
    }),
  ],
  // Plain lists cost less than connections.
  schema: { defaultBehavior: "+list -connection" },
  grafast: { explain: false },
  grafserv: { graphiql: false, watch: false, websockets: false },
});
await instance.getSchema();
const server = createServer();
await instance.createServ(grafserv).addTo(server);
server.listen(Number(port), "127.0.0.1");
