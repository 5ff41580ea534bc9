// Platformatic DB on fastify: node platformatic.mjs DATABASE_URL SCHEMA POOL_SIZE PORT
import graphql from "@platformatic/sql-graphql";
import mapper from "@platformatic/sql-mapper";
import openapi from "@platformatic/sql-openapi";
import fastify from "fastify";

const [connectionString, schema, poolSize, port] = process.argv.slice(2);
// Its own option `schema` would put the schema's name into every path. The other contestants turn
// PostgreSQL's JIT off by themselves.
process.env.PGOPTIONS = `-c search_path=${schema} -c jit=off`;
const app = fastify({ logger: false });
// It cannot start with `document`, whose foreign key leads to another schema.
const ignore = schema === "riha" ? { document: true } : {};
// Its `cache` stays off: it only merges equal reads that overlap, and these are drawn at random.
await app.register(mapper, { connectionString, poolSize: Number(poolSize), ignore });
await app.register(openapi);
// Only GraphQL embeds. `jit` compiles a query once it has been seen.
await app.register(graphql, { graphiql: false, jit: 1 });
await app.listen({ host: "127.0.0.1", port: Number(port) });
