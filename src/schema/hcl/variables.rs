//! `variable` and `locals` blocks, and the expressions that use them.

use std::collections::BTreeMap;

use hcl::eval::{Context, Evaluate};
use hcl::expr::{BinaryOperator, ObjectKey, Operation};
use hcl::template::{Element, Template};
use hcl::{Block, Body, Expression, Map, Structure, TraversalOperator, Value};

use super::node::{Node, Problem};

/// Text that gives variables these values, when it is put after a file.
pub(in crate::schema) fn declarations(
    values: impl IntoIterator<Item = (String, String)>,
) -> String {
    let declaration = |(name, value): (String, String)| {
        let name = Expression::String(name);
        let value = Expression::String(value);
        format!("\nvariable {name} {{\n  default = {value}\n}}\n")
    };
    values.into_iter().map(declaration).collect()
}

/// The file without those blocks, and with a constant wherever a value is computed.
pub(super) fn substitute(body: Body) -> Result<Body, Problem> {
    let is_declaration = |structure: &Structure| {
        let block = structure.as_block();
        block.is_some_and(|block| ["variable", "locals"].contains(&block.identifier()))
    };
    let (declarations, rest): (Vec<_>, Vec<_>) = body.into_iter().partition(is_declaration);
    let locals = declarations
        .iter()
        .filter_map(Structure::as_block)
        .filter(|block| block.identifier() == "locals");
    let locals: Vec<_> = locals.cloned().collect();
    let mut file = Node::new(String::new(), Vec::new(), declarations.into());

    let mut context = Context::new();
    context.declare_var("var", variables(file.blocks("variable"))?);
    declare_locals(&locals, &mut context)?;
    let mut rest = Body::from(rest);
    resolve_body(&mut rest, &context)?;
    Ok(rest)
}

/// A later block for the same variable adds to an earlier one.
fn variables(blocks: Vec<Node>) -> Result<Map<String, Value>, Problem> {
    let mut types = BTreeMap::new();
    let mut defaults = BTreeMap::new();
    for mut block in blocks {
        let name = block.name()?;
        if let Some(Expression::Variable(word)) = block.take("type") {
            types.insert(name.clone(), word.to_string());
        }
        let default = block.read("default", "a constant", |value| {
            evaluate(value, &Context::new()).ok()
        })?;
        let known = defaults.entry(name).or_insert(None);
        if default.is_some() {
            *known = default;
        }
        block.take("description");
        block.finish()?;
    }
    let mut values = Map::new();
    for (name, default) in defaults {
        let value = default
            .ok_or_else(|| format!("the variable {name:?} has no value; give it a default"))?;
        let kind = types.get(&name).map_or("", String::as_str);
        let value = convert(value, kind)
            .ok_or_else(|| format!("the value of the variable {name:?} must be a {kind}"))?;
        values.insert(name, value);
    }
    Ok(values)
}

/// A value from outside the file is always text.
fn convert(value: Value, kind: &str) -> Option<Value> {
    match (kind, value) {
        ("string", Value::Number(number)) => Some(number.to_string().into()),
        ("string", Value::Bool(flag)) => Some(flag.to_string().into()),
        ("number", Value::String(text)) => match text.parse::<i64>() {
            Ok(whole) => Some(whole.into()),
            Err(_) => hcl::Number::from_f64(text.parse().ok()?).map(Value::Number),
        },
        ("bool", Value::String(text)) => text.parse::<bool>().ok().map(Value::Bool),
        ("number", Value::Bool(_)) | ("bool", Value::Number(_)) => None,
        ("string" | "number" | "bool", Value::Array(_) | Value::Object(_)) => None,
        (_, value) => Some(value),
    }
}

/// One may use another that comes later, so each round takes those that can be computed by now.
fn declare_locals(blocks: &[Block], context: &mut Context<'_>) -> Result<(), Problem> {
    let attributes = blocks.iter().flat_map(|block| block.body.attributes());
    let mut waiting: Vec<_> = attributes.collect();
    let mut values = Map::new();
    loop {
        context.declare_var("local", values.clone());
        let count = waiting.len();
        let mut problem = None;
        waiting.retain(|local| match evaluate(&local.expr, context) {
            Ok(value) => {
                values.insert(local.key.to_string(), value);
                false
            }
            Err(why) => {
                problem = Some(format!("cannot compute local.{}: {why}", local.key));
                true
            }
        });
        if waiting.len() == count {
            return problem.map_or(Ok(()), Err);
        }
    }
}

fn resolve_body(body: &mut Body, context: &Context<'_>) -> Result<(), Problem> {
    for structure in body.iter_mut() {
        match structure {
            Structure::Attribute(attribute) => resolve(&mut attribute.expr, context)
                .map_err(|why| format!("cannot compute {}: {why}", attribute.key))?,
            Structure::Block(block) => resolve_body(&mut block.body, context)?,
        }
    }
    Ok(())
}

/// Words, types and references to other blocks are no values, and stay as they are.
fn resolve(expression: &mut Expression, context: &Context<'_>) -> Result<(), Problem> {
    let is_value = |root: &Expression| match root {
        Expression::Variable(name) => ["var", "local"].contains(&name.as_str()),
        _ => true,
    };
    match expression {
        Expression::Variable(_) => {}
        Expression::Array(items) => {
            for item in items {
                resolve(item, context)?;
            }
        }
        Expression::FuncCall(call) => {
            for argument in &mut call.args {
                resolve(argument, context)?;
            }
        }
        Expression::Traversal(traversal) if !is_value(&traversal.expr) => {
            for operator in &mut traversal.operators {
                if let TraversalOperator::Index(index) = operator {
                    resolve(index, context)?;
                }
            }
        }
        Expression::Conditional(choice)
            if let Value::Bool(holds) = evaluate(&choice.cond_expr, context)? =>
        {
            let chosen = if holds {
                &choice.true_expr
            } else {
                &choice.false_expr
            };
            *expression = chosen.clone();
            resolve(expression, context)?;
        }
        _ => *expression = evaluate(expression, context)?.into(),
    }
    Ok(())
}

fn evaluate(expression: &Expression, context: &Context<'_>) -> Result<Value, Problem> {
    if !is_supported(expression) {
        return Err("arithmetic, functions, loops and template directives are not supported; write the value out".into());
    }
    expression.evaluate(context).map_err(|why| why.to_string())
}

/// hcl-rs panics on a division by zero and wraps on an overflow, so it must not be given arithmetic at any depth.
fn is_supported(expression: &Expression) -> bool {
    use BinaryOperator::{Div, Minus, Mod, Mul, Plus};
    match expression {
        Expression::Null
        | Expression::Bool(_)
        | Expression::Number(_)
        | Expression::String(_)
        | Expression::Variable(_) => true,
        Expression::Array(items) => items.iter().all(is_supported),
        Expression::Object(entries) => entries.iter().all(|(key, value)| match key {
            ObjectKey::Expression(key) => is_supported(key) && is_supported(value),
            _ => is_supported(value),
        }),
        Expression::Parenthesis(inner) => is_supported(inner),
        Expression::Conditional(choice) => {
            [&choice.cond_expr, &choice.true_expr, &choice.false_expr]
                .into_iter()
                .all(is_supported)
        }
        Expression::Traversal(traversal) => {
            is_supported(&traversal.expr)
                && traversal.operators.iter().all(|operator| match operator {
                    TraversalOperator::Index(index) => is_supported(index),
                    _ => true,
                })
        }
        Expression::Operation(operation) => match &**operation {
            Operation::Unary(unary) => is_supported(&unary.expr),
            Operation::Binary(binary) => {
                !matches!(binary.operator, Plus | Minus | Mul | Div | Mod)
                    && is_supported(&binary.lhs_expr)
                    && is_supported(&binary.rhs_expr)
            }
        },
        Expression::TemplateExpr(text) => Template::from_expr(text).is_ok_and(|template| {
            template.elements().iter().all(|element| match element {
                Element::Literal(_) => true,
                Element::Interpolation(inner) => is_supported(&inner.expr),
                Element::Directive(_) => false,
            })
        }),
        _ => false,
    }
}
